#pragma once

#include "base/address.h"
#include "base/fd.h"

// The proxy's own TCP sockets.

namespace assay {

bool is_loopback(const IpAddress& ip);

/// Starts to connect. If it gives nothing, errno says why.
Fd dial(const SocketAddress& address);

/// Sets the options for relaying.
void tune_socket(const Fd& fd, bool on_loopback);

void reset_on_close(int socket);

}  // namespace assay
