#include "sandbox/supervisor/sockets/send_calls.h"

#include <netinet/in.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstring>

namespace assay {
namespace {

constexpr size_t kLargestControl = size_t{64} << 10U;
constexpr size_t kMaxPassedDescriptors = 253;  // the kernel's SCM_MAX_FD

bool is_source_route(const cmsghdr& entry) {
  if (entry.cmsg_level == IPPROTO_IP) return entry.cmsg_type == IP_RETOPTS;
  return entry.cmsg_level == IPPROTO_IPV6 &&
         (entry.cmsg_type == IPV6_RTHDR || entry.cmsg_type == IPV6_2292RTHDR);
}

long read_parts(const SystemCall& caller, const msghdr& header, std::vector<iovec>& parts) {
  if (header.msg_iovlen > UIO_MAXIOV) return -EMSGSIZE;
  parts.resize(header.msg_iovlen);
  const size_t bytes = parts.size() * sizeof(iovec);
  const auto address = reinterpret_cast<uint64_t>(header.msg_iov);
  return caller.copy(address, parts.data(), bytes) == bytes ? 0 : -EFAULT;
}

}  // namespace

long read_receive_buffers(const SystemCall& caller, std::vector<iovec>& parts) {
  if (caller.call() == SYS_recvfrom) {
    parts = {{reinterpret_cast<void*>(caller.argument(1)), caller.argument(2)}};
    return 0;
  }
  const auto header = caller.object<msghdr>(caller.argument(1));
  return header ? read_parts(caller, *header, parts) : -EFAULT;
}

int receive_flags(const SystemCall& caller) {
  return caller.int_argument(caller.call() == SYS_recvfrom ? 3 : 2);
}

std::optional<std::string> read_sockaddr(const SystemCall& caller, uint64_t address, int size) {
  if (size < 0 || static_cast<size_t>(size) > sizeof(sockaddr_storage)) return std::nullopt;
  std::string bytes = caller.memory(address, static_cast<size_t>(size));
  return std::ssize(bytes) == size ? std::optional(std::move(bytes)) : std::nullopt;
}

long SendRequest::read_header(const SystemCall& caller, size_t index) {
  const auto pointer = [&](int argument) {
    return reinterpret_cast<void*>(caller.argument(argument));
  };
  msghdr header{};
  if (caller.call() == SYS_sendto) {
    header = {pointer(4), static_cast<socklen_t>(caller.argument(5))};
    parts = {{pointer(1), caller.argument(2)}};
  } else {
    const auto given = caller.object<msghdr>(caller.argument(1) + index * sizeof(mmsghdr));
    if (!given) return -EFAULT;
    header = *given;
    if (const long error = read_parts(caller, header, parts)) return error;
    remote_control = {header.msg_control, header.msg_controllen};
  }
  for (iovec& part : parts) size += part.iov_len = std::min<size_t>(part.iov_len, INT_MAX - size);
  if (header.msg_name == nullptr) return 0;
  auto name = read_sockaddr(
      caller, reinterpret_cast<uint64_t>(header.msg_name),
      static_cast<int>(std::min<size_t>(header.msg_namelen, sizeof(sockaddr_storage))));
  if (!name) return -EFAULT;
  address = std::move(*name);
  return 0;
}

// Every entry is visited as the kernel will visit it, so that no descriptor number of the command's
// can be read as one of ours.
long SendRequest::read_control(const SystemCall& caller) {
  const size_t length = remote_control.iov_len;
  if (length == 0) return 0;
  if (length > kLargestControl) return -ENOBUFS;
  control = caller.memory(reinterpret_cast<uint64_t>(remote_control.iov_base), length);
  if (control.size() != length) return -EFAULT;
  cmsghdr entry{};
  for (size_t at = 0; at + sizeof(entry) <= length; at += CMSG_ALIGN(entry.cmsg_len)) {
    std::memcpy(&entry, &control[at], sizeof(entry));
    if (entry.cmsg_len < sizeof(entry) || entry.cmsg_len > length - at) return -EINVAL;
    sets_route = sets_route || is_source_route(entry);
    const size_t first = at + sizeof(entry);
    const size_t count = (entry.cmsg_len - sizeof(entry)) / sizeof(int);
    if (entry.cmsg_level != SOL_SOCKET) continue;
    if (entry.cmsg_type == SCM_CREDENTIALS && count != 0) process_ids.push_back(first);
    if (entry.cmsg_type != SCM_RIGHTS) continue;
    if (descriptors.size() + count > kMaxPassedDescriptors) return -EINVAL;
    for (size_t i = 0; i < count; ++i) descriptors.push_back(first + i * sizeof(int));
  }
  return 0;
}

bool SendRequest::read_body(const SystemCall& caller, size_t offset, std::string& buffer) const {
  size_t filled = 0;
  for (const iovec& part : parts) {
    const size_t from = std::min(offset, part.iov_len);
    const size_t count = std::min(part.iov_len - from, buffer.size() - filled);
    offset -= from;
    const uint64_t start = reinterpret_cast<uint64_t>(part.iov_base) + from;
    if (count != 0 && caller.copy(start, &buffer[filled], count) != count) return false;
    filled += count;
  }
  return filled == buffer.size();
}

}  // namespace assay
