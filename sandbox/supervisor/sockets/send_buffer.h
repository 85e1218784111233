#pragma once

#include <vector>

#include "sandbox/supervisor/sockets/send_calls.h"
#include "sandbox/supervisor/sockets/socket_address.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// One message that the supervisor sends for the command. Failures are minus an errno.
class SendBuffer {
 public:
  /// Copies the ancillary data, and borrows the descriptors in it.
  long take_control(const TrappedCall& trapped);

  /// Sends as much as goes without waiting. Returns 0 once all is sent.
  long send(const TrappedCall& trapped, const Socket& socket, int flags);
  size_t sent() const { return sent_; }

  SendRequest request;

 private:
  size_t sent_ = 0;
  std::vector<Fd> passed_;
};

}  // namespace assay
