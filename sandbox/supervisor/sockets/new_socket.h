#pragma once

#include "compiler/plan/plan.h"
#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/supervisor/sockets/held_sockets.h"

namespace assay {

/// The arguments with which socket(2) may make other than a Unix socket, under `net.mode: block`.
std::vector<Conditions> sockets_left_by_block(const Plan& plan);

/// Answers a socket(2). `held` is null unless the plan holds sockets.
///
/// Under `block` with `dns`, the command gets a UDP socket that only the resolvers' answers can
/// reach. Other sockets that `block` refuses have no address to log, so it gets a Unix socket as a
/// decoy: that can reach no IP address whatever is done with it, and the next call names one.
///
/// A Unix datagram socket can send to any path. Where sends cannot be judged, it gets a
/// SOCK_SEQPACKET one instead, which keeps messages apart too but must be connected.
void serve_new_socket(const TrappedCall& trapped, const NetRules& net, HeldSockets* held);

/// Answers a socketpair(2) for Unix datagrams in the same way.
void serve_socket_pair(const TrappedCall& trapped);

}  // namespace assay
