#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <memory>
#include <optional>
#include <string>

#include "base/fd.h"
#include "compiler/rules/network.h"

namespace assay {

/// The address in the sockaddr `bytes`, if the kernel would take it as IPv4 or IPv6.
std::optional<SocketAddress> ip_address_in(std::string_view bytes);

/// Puts `ip` in the sockaddr `bytes`, which holds an address of the same family.
void replace_ip(std::string& bytes, const IpAddress& ip);

/// The same with a port. An IPv4 address can also go in an IPv6 sockaddr.
void replace_address(std::string& bytes, const SocketAddress& address);

/// The sockaddr that `bytes` holds, for the system calls.
inline const sockaddr* as_sockaddr(const std::string& bytes) {
  return reinterpret_cast<const sockaddr*>(bytes.data());
}

/// The value of an option that is an int, or -1.
int socket_option(int socket, int level, int name);

/// 0 if there is no `socket`.
ino_t inode_of(const Fd& socket);

/// The UDP socket that the command takes one of its sockets for; see LookupSockets.
struct Pretence {
  int family;
  std::string peer;  ///< the sockaddr that it last connected or sent to
};

/// A socket of the command's. If it could not be borrowed, it passes for a stream of no family.
struct Socket {
  /// Leaves errno as it was if `borrowed` is empty, and sets it if that is no socket.
  explicit Socket(Fd borrowed);

  bool is_ip() const { return family == AF_INET || family == AF_INET6; }
  bool is_tcp() const { return is_ip() && (protocol == IPPROTO_TCP || protocol == IPPROTO_MPTCP); }
  bool is_stream() const { return type == SOCK_STREAM; }
  Transport transport() const { return is_stream() ? Transport::Tcp : Transport::Udp; }
  std::optional<SocketAddress> local_address() const;
  /// Its own sockaddr or its peer's, if that is no longer than one of IPv6. Otherwise "".
  std::string name(bool of_peer) const;

  Fd fd;
  int family = AF_UNSPEC;
  int type = SOCK_STREAM;
  int protocol = 0;
  std::shared_ptr<Pretence> pretence;  ///< if there is one, the two above go by it
};

/// Returns 0, or minus an errno.
long listen_on(const Socket& socket, int backlog);

}  // namespace assay
