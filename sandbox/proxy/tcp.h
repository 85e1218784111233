#pragma once

#include "base/address.h"
#include "base/fd.h"

// The proxy's own TCP sockets.

namespace assay {

bool is_loopback(const IpAddress& ip);

/// Starts to connect. If it gives nothing, errno says why.
Fd dial(const SocketAddress& address);

/// Whether this machine has a way there. Nothing is sent.
bool has_route(const IpAddress& ip);

/// Sets the options for relaying.
void tune_socket(const Fd& fd, bool on_loopback);

void reset_on_close(int socket);

}  // namespace assay
