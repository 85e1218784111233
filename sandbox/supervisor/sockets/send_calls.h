#pragma once

#include <sys/uio.h>

#include <string>
#include <vector>

#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// The sockaddr at `address`, or nothing if the kernel would refuse to read it.
std::optional<std::string> read_sockaddr(const SystemCall& caller, uint64_t address, int size);

/// Finds where a recvfrom or recvmsg call wants its bytes. Returns 0, or minus an errno.
long read_receive_buffers(const SystemCall& caller, std::vector<iovec>& parts);
int receive_flags(const SystemCall& caller);

/// One message of a sendto, sendmsg or sendmmsg call. Failures are minus an errno.
struct SendRequest {
  /// Reads the header of the call's `index`th message, and its address.
  long read_header(const SystemCall& caller, size_t index);
  /// Copies the ancillary data, and finds in it what the sender has to change or judge.
  long read_control(const SystemCall& caller);
  /// Fills `buffer` with the bytes of the message from `offset` on.
  bool read_body(const SystemCall& caller, size_t offset, std::string& buffer) const;

  std::string address;       ///< empty if there is none
  std::vector<iovec> parts;  ///< in the command's memory
  size_t size = 0;
  iovec remote_control{};

  std::string control;
  std::vector<size_t> descriptors;  ///< the offsets in `control` of descriptor numbers
  std::vector<size_t> process_ids;  ///< and of the ids in credentials
  bool sets_route = false;          ///< an IP packet would go by way of another address
};

}  // namespace assay
