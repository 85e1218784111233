#include "sandbox/supervisor/sockets/send_buffer.h"

#include <algorithm>
#include <cstring>

namespace assay {
namespace {

constexpr size_t kStreamChunk = size_t{256} << 10U;
constexpr size_t kLargestDatagram = size_t{16} << 20U;

}  // namespace

long SendBuffer::take_control(const TrappedCall& trapped) {
  if (const long error = request.read_control(trapped)) return error;
  const auto put = [&](size_t at, int value) {
    std::memcpy(&request.control[at], &value, sizeof(value));
  };
  // The kernel takes only the sender's own process id, and we are the sender.
  for (const size_t at : request.process_ids) put(at, getpid());
  for (const size_t at : request.descriptors) {
    int number = 0;
    std::memcpy(&number, &request.control[at], sizeof(number));
    Fd file = trapped.borrow_descriptor(number);
    if (!file) return -errno;
    put(at, passed_.emplace_back(std::move(file)).get());
  }
  return 0;
}

long SendBuffer::send(const TrappedCall& trapped, const Socket& socket, int flags) {
  // The kernel would go on reading our buffer after it is freed. Programs fall back on copying.
  if ((flags & MSG_ZEROCOPY) != 0) return -ENOBUFS;
  if (!socket.is_stream() && request.size > kLargestDatagram) return -EMSGSIZE;
  std::string& address = request.address;
  std::string buffer;
  do {
    buffer.resize(socket.is_stream() ? std::min(request.size - sent_, kStreamChunk) : request.size);
    if (!request.read_body(trapped, sent_, buffer)) return -EFAULT;
    if (!trapped.is_waiting()) return -ESRCH;
    iovec body{buffer.data(), buffer.size()};
    const msghdr header{address.empty() ? nullptr : address.data(),
                        static_cast<socklen_t>(address.size()),
                        &body,
                        1,
                        request.control.data(),
                        request.control.size()};
    const ssize_t done = sendmsg(socket.fd.get(), &header, flags | MSG_DONTWAIT | MSG_NOSIGNAL);
    if (done < 0) return -errno;
    sent_ += static_cast<size_t>(done);
    request.control.clear();
    passed_.clear();
    flags &= ~MSG_FASTOPEN;
  } while (socket.is_stream() && sent_ < request.size);
  return 0;
}

}  // namespace assay
