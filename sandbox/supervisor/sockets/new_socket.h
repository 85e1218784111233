#pragma once

#include "compiler/rules/network.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Answers a socket(2) for IPv4 or IPv6 under `net.mode: block`.
///
/// With `dns`, the command gets a UDP socket that only the resolvers' answers can reach. Otherwise
/// the call has no address to log, so it gets a Unix socket as a decoy: that can reach no IP
/// address whatever is done with it, and the next call names one.
void serve_new_socket(const TrappedCall& trapped, const NetRules& net);

}  // namespace assay
