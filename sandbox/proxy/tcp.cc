#include "sandbox/proxy/tcp.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cstring>
#include <span>

namespace assay {
namespace {

constexpr int kMostUnsent = 262144;  // bytes that the kernel queues for a slow peer
constexpr int kKeepAliveSeconds = 60;

template <typename Value>
void set_option(int socket, int level, int option, Value value) {
  setsockopt(socket, level, option, &value, sizeof(value));
}

Fd start_to_connect(const SocketAddress& address, int type) {
  sockaddr_in v4{AF_INET, htons(address.port)};
  sockaddr_in6 v6{AF_INET6, htons(address.port)};
  std::memcpy(&v4.sin_addr, std::span(address.ip.bytes).last<4>().data(), sizeof(v4.sin_addr));
  std::memcpy(&v6.sin6_addr, address.ip.bytes.data(), sizeof(v6.sin6_addr));
  const bool is_v4 = address.ip.is_v4();
  Fd fd(socket(is_v4 ? AF_INET : AF_INET6, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!fd) return fd;
  const int result = is_v4 ? connect(fd.get(), reinterpret_cast<sockaddr*>(&v4), sizeof(v4))
                           : connect(fd.get(), reinterpret_cast<sockaddr*>(&v6), sizeof(v6));
  return result == 0 || errno == EINPROGRESS ? std::move(fd) : Fd();
}

}  // namespace

bool is_loopback(const IpAddress& ip) {
  return IpRange::parse(ip.is_v4() ? "127.0.0.0/8" : "::1").value().contains(ip);
}

Fd dial(const SocketAddress& address) { return start_to_connect(address, SOCK_STREAM); }

bool has_route(const IpAddress& ip) {
  return static_cast<bool>(start_to_connect({ip, UINT16_MAX}, SOCK_DGRAM));
}

void tune_socket(const Fd& fd, bool on_loopback) {
  // Where BBR is the default, its pacing costs a third of the throughput on loopback.
  constexpr std::string_view kUnpaced = "reno";
  if (on_loopback)
    setsockopt(fd.get(), IPPROTO_TCP, TCP_CONGESTION, kUnpaced.data(), kUnpaced.size());
  set_option(fd.get(), IPPROTO_TCP, TCP_NODELAY, 1);
  set_option(fd.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, kMostUnsent);
  // Nothing else frees the place of a peer that has vanished.
  set_option(fd.get(), SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(fd.get(), IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveSeconds);
}

void reset_on_close(int socket) { set_option(socket, SOL_SOCKET, SO_LINGER, linger{1, 0}); }

}  // namespace assay
