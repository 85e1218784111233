#include "sandbox/supervisor/sockets/lookup_sockets.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/syscall.h>

#include <fmt/core.h>
#include <charconv>
#include <tuple>

#include "sandbox/supervisor/sockets/send_calls.h"

namespace assay {
namespace {

constexpr size_t kLargestAnswer = 65535;
constexpr size_t kMostBound = 4096;
constexpr uint16_t kOwnPort = 49152;

int flags_of(const TrappedCall& trapped, int descriptor) {
  constexpr std::string_view kLabel = "flags:\t";
  const std::string info =
      trapped.read(fmt::format("{}/fdinfo/{}", trapped.proc(), descriptor), 0, 256);
  int flags = 0;
  if (const size_t at = info.find(kLabel); at != std::string::npos)
    std::from_chars(info.data() + at + kLabel.size(), info.data() + info.size(), flags, 8);
  return flags;
}

/// The socket that `pretence` passes for. To connect it sends nothing.
Fd real_socket(const Pretence& pretence, int flags) {
  Fd real(socket(pretence.family, SOCK_DGRAM | SOCK_CLOEXEC | (flags & SOCK_NONBLOCK), 0));
  // With no route to the peer, it stays unconnected.
  std::ignore =
      connect(real.get(), as_sockaddr(pretence.peer), static_cast<socklen_t>(pretence.peer.size()));
  return real;
}

bool store_header(const TrappedCall& trapped, const Pretence& pretence, bool truncated) {
  if (trapped.call() == SYS_recvfrom)
    return store_address(trapped, pretence.peer, trapped.argument(4), trapped.argument(5));
  const uint64_t header = trapped.argument(1);
  const uint64_t name = trapped.object<uint64_t>(header + offsetof(msghdr, msg_name)).value_or(0);
  return (name == 0 ||
          store_address(trapped, pretence.peer, name, header + offsetof(msghdr, msg_namelen))) &&
         trapped.store(header + offsetof(msghdr, msg_controllen), std::string(sizeof(size_t), 0)) &&
         trapped.store(header + offsetof(msghdr, msg_flags), truncated ? uint32_t{MSG_TRUNC} : 0);
}

}  // namespace

bool is_udp(const TrappedCall& trapped, int descriptor) {
  const std::string name = protocol_name(trapped, descriptor);
  return name == "UDP" || name == "UDPv6";
}

long LookupSockets::open(const TrappedCall& trapped) {
  const int protocol = trapped.int_argument(2);
  if (protocol != 0 && protocol != IPPROTO_UDP) return -EACCES;
  return install(trapped, {trapped.int_argument(0)}, trapped.int_argument(1), std::nullopt);
}

bool LookupSockets::replace(const TrappedCall& trapped, const std::string& address) {
  const int descriptor = trapped.int_argument(0);
  return is_udp(trapped, descriptor) && !bound_.contains(socket_inode(trapped, descriptor)) &&
         !trapped.has_own_namespace("net") &&
         install(trapped, {as_sockaddr(address)->sa_family, address}, flags_of(trapped, descriptor),
                 descriptor) >= 0;
}

Fd LookupSockets::restore(const TrappedCall& trapped, const Pretence& pretence) {
  const int descriptor = trapped.int_argument(0);
  const int flags = flags_of(trapped, descriptor);
  Fd real = real_socket(pretence, flags);
  const auto copy = [&] { return Fd(fcntl(real.get(), F_DUPFD_CLOEXEC, 0)); };
  if (trapped.install(copy(), (flags & O_CLOEXEC) != 0, descriptor) < 0) return {};
  if (held_ != nullptr) held_->pin(trapped, copy(), descriptor);
  return real;
}

void LookupSockets::note_bind(const TrappedCall& trapped) {
  if (!is_udp(trapped, trapped.int_argument(0))) return;
  if (bound_.size() == kMostBound) bound_.erase(bound_.begin());
  bound_.insert(socket_inode(trapped, trapped.int_argument(0)));
}

long LookupSockets::install(const TrappedCall& trapped, Pretence pretence, int flags,
                            std::optional<int> replaced) {
  static_assert(SOCK_NONBLOCK == O_NONBLOCK && SOCK_CLOEXEC == O_CLOEXEC);
  std::array<int, 2> ends{};
  const int type = SOCK_SEQPACKET | SOCK_CLOEXEC | (flags & SOCK_NONBLOCK);
  if (socketpair(AF_UNIX, type, 0, ends.data()) != 0) return -errno;
  Fd near(ends[0]);
  Fd far(ends[1]);
  const long number = trapped.install(Fd(fcntl(near.get(), F_DUPFD_CLOEXEC, 0)),
                                      (flags & SOCK_CLOEXEC) != 0, replaced);
  if (number < 0) return number;
  if (sockets_.size() >= tidy_at_) {
    std::erase_if(sockets_, [](const auto& entry) { return entry.second.expired(); });
    tidy_at_ = 2 * sockets_.size();
  }
  const auto shared = std::make_shared<Pretence>(std::move(pretence));
  sockets_[inode_of(near)] = shared;
  if (held_ != nullptr) held_->pin(trapped, std::move(near), number);
  proxy_->serve(std::move(far),
                {trapped.process_id(), ProxyClient::Kind::DnsMessages, "", 0, shared});
  return number;
}

bool LookupSockets::includes(const TrappedCall& trapped) const {
  return any() && sockets_.contains(socket_inode(trapped, trapped.int_argument(0)));
}

void LookupSockets::disguise(Socket& socket) const {
  if (socket.family != AF_UNIX || socket.type != SOCK_SEQPACKET || !any()) return;
  const auto found = sockets_.find(inode_of(socket.fd));
  if (found != sockets_.end()) socket.pretence = found->second.lock();
  if (!socket.pretence) return;
  socket.family = socket.pretence->family;
  socket.type = SOCK_DGRAM;
}

Progress receive_answer(const TrappedCall& trapped, const Socket& socket) {
  std::vector<iovec> parts;
  if (const long error = read_receive_buffers(trapped, parts)) return {error};
  const int flags = receive_flags(trapped);
  if ((flags & MSG_ERRQUEUE) != 0) return {-EAGAIN};
  std::string answer(kLargestAnswer, '\0');
  const ssize_t size =
      recv(socket.fd.get(), answer.data(), answer.size(), MSG_DONTWAIT | (flags & MSG_PEEK));
  if (size <= 0) return {size == 0 ? -ECONNREFUSED : -errno, size < 0 && errno == EAGAIN};
  std::string_view rest(answer.data(), static_cast<size_t>(size));
  for (auto part = parts.begin(); part != parts.end() && !rest.empty(); ++part) {
    const std::string_view piece = rest.substr(0, part->iov_len);
    if (!trapped.store(reinterpret_cast<uint64_t>(part->iov_base), piece)) return {-EFAULT};
    rest.remove_prefix(piece.size());
  }
  if (!store_header(trapped, *socket.pretence, !rest.empty())) return {-EFAULT};
  return {(flags & MSG_TRUNC) != 0 ? size : size - std::ssize(rest)};
}

long tell_own_address(const TrappedCall& trapped, const Socket& socket, NetMode mode) {
  const bool v4 = socket.family == AF_INET;
  std::string address(v4 ? sizeof(sockaddr_in) : sizeof(sockaddr_in6), '\0');
  address[0] = static_cast<char>(socket.family);
  SocketAddress own{IpAddress::localhost(v4), kOwnPort};
  if (mode != NetMode::Block)
    own.ip = Socket(real_socket(*socket.pretence, 0)).local_address().value_or(own).ip;
  replace_address(address, own);
  return store_address(trapped, address, trapped.argument(1), trapped.argument(2)) ? 0 : -EFAULT;
}

}  // namespace assay
