#pragma once

#include <string>

#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// `Socket::name` for the caller's `descriptor`, of which there is no copy. It comes from the
/// kernel's table of TCP sockets, and is "" for one that neither listens nor is connected.
std::string name_in_tcp_table(const TrappedCall& trapped, int descriptor, bool of_peer);

}  // namespace assay
