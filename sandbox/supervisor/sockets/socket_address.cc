#include "sandbox/supervisor/sockets/socket_address.h"

#include <netinet/in.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstring>

namespace assay {

std::optional<SocketAddress> ip_address_in(std::string_view bytes) {
  // The family and the port are at the same offsets in both.
  sockaddr_in v4{};
  sockaddr_in6 v6{};
  bytes.copy(reinterpret_cast<char*>(&v4), sizeof(v4));
  bytes.copy(reinterpret_cast<char*>(&v6), sizeof(v6));
  SocketAddress address{IpAddress::from_v4(&v4.sin_addr), ntohs(v4.sin_port)};
  if (v4.sin_family == AF_INET && bytes.size() >= sizeof(v4)) return address;
  if (v4.sin_family != AF_INET6 || bytes.size() < offsetof(sockaddr_in6, sin6_scope_id)) {
    return std::nullopt;
  }
  std::memcpy(address.ip.bytes.data(), &v6.sin6_addr, sizeof(v6.sin6_addr));
  return address;
}

void replace_ip(std::string& bytes, const IpAddress& ip) {
  const bool v4 = as_sockaddr(bytes)->sa_family == AF_INET;
  const size_t size = v4 ? sizeof(in_addr) : sizeof(in6_addr);
  std::memcpy(&bytes[v4 ? offsetof(sockaddr_in, sin_addr) : offsetof(sockaddr_in6, sin6_addr)],
              &ip.bytes[ip.bytes.size() - size], size);
}

void replace_address(std::string& bytes, const SocketAddress& address) {
  const in_port_t port = htons(address.port);
  std::memcpy(&bytes[offsetof(sockaddr_in, sin_port)], &port, sizeof(port));
  replace_ip(bytes, address.ip);
}

int socket_option(int socket, int level, int name) {
  int value = 0;
  socklen_t size = sizeof(value);
  return getsockopt(socket, level, name, &value, &size) == 0 ? value : -1;
}

ino_t inode_of(const Fd& socket) {
  struct stat info {};
  return fstat(socket.get(), &info) == 0 ? info.st_ino : 0;
}

Socket::Socket(Fd borrowed) : fd(std::move(borrowed)) {
  if (!fd) return;
  protocol = socket_option(fd.get(), SOL_SOCKET, SO_PROTOCOL);
  if (protocol < 0) {
    fd = Fd();
    return;
  }
  type = socket_option(fd.get(), SOL_SOCKET, SO_TYPE);
  // A raw or a netlink socket can have TCP's number too. For TCP, which IP family never matters.
  const bool tcp = protocol == IPPROTO_TCP && type == SOCK_STREAM;
  family = tcp ? AF_INET : socket_option(fd.get(), SOL_SOCKET, SO_DOMAIN);
}

std::optional<SocketAddress> Socket::local_address() const { return ip_address_in(name(false)); }

std::string Socket::name(bool of_peer) const {
  sockaddr_in6 address{};
  socklen_t size = sizeof(address);
  const auto ask = of_peer ? getpeername : getsockname;
  if (ask(fd.get(), reinterpret_cast<sockaddr*>(&address), &size) != 0 || size > sizeof(address))
    return {};
  return {reinterpret_cast<const char*>(&address), size};
}

long listen_on(const Socket& socket, int backlog) {
  return listen(socket.fd.get(), backlog) == 0 ? 0 : -errno;
}

}  // namespace assay
