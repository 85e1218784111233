#include <ifaddrs.h>
#include <linux/netlink.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <cstdio>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

template <int Type, int Protocol>
long connect_and_send(const Operands& operands) {
  const LocalAddress to(operands.at(1));
  const Fd fd(socket(to.family(), Type, Protocol));
  if (!fd || connect(fd.get(), to.get(), to.size()) != 0) return -1;
  return send(fd.get(), "x", 1, MSG_NOSIGNAL);
}

template <int Type, int Flags>
long send_to(const Operands& operands) {
  const LocalAddress to(operands.at(1));
  const Fd fd(socket(to.family(), Type, 0));
  return fd ? sendto(fd.get(), "x", 1, Flags, to.get(), to.size()) : -1;
}

/// One datagram to each operand: through sendmsg for one, and through sendmmsg for more.
long send_messages(const Operands& operands) {
  std::vector<LocalAddress> addresses(operands.begin() + 1, operands.end());
  char byte = 'x';
  iovec body{&byte, 1};
  std::vector<mmsghdr> messages;
  messages.reserve(addresses.size());
  for (LocalAddress& to : addresses) messages.push_back({{to.get(), to.size(), &body, 1}});
  const Fd fd(socket(addresses.at(0).family(), SOCK_DGRAM, 0));
  if (!fd) return -1;
  if (messages.size() == 1) return sendmsg(fd.get(), &messages[0].msg_hdr, 0);
  return sendmmsg(fd.get(), messages.data(), static_cast<unsigned>(messages.size()), 0);
}

/// With `Keep`, the socket stays open for later experiments.
template <int Protocol, bool Keep>
long serve(const Operands& operands) {
  const LocalAddress at(operands.at(1));
  Fd fd(socket(at.family(), SOCK_STREAM, Protocol));
  if (!fd || bind(fd.get(), at.get(), at.size()) != 0 || listen(fd.get(), 1) != 0) return -1;
  return Keep ? fd.release() : 0;
}

/// The kernel picks the wildcard address, so the socket is tied to the loopback device first.
long listen_unbound(const Operands& /*operands*/) {
  const Fd fd(socket(AF_INET, SOCK_STREAM, 0));
  if (!fd || setsockopt(fd.get(), SOL_SOCKET, SO_BINDTODEVICE, "lo", 2) != 0) return -1;
  return listen(fd.get(), 1);
}

/// Serves a port of [::] on the loopback device, and asks for IPv4 clients too.
long serve_wildcard(const Operands& operands) {
  const sockaddr_in6 any{AF_INET6, htons(static_cast<in_port_t>(std::stoi(operands.at(1))))};
  const int off = 0;
  Fd fd(socket(AF_INET6, SOCK_STREAM, 0));
  const bool serving = fd && setsockopt(fd.get(), SOL_SOCKET, SO_BINDTODEVICE, "lo", 2) == 0 &&
                       setsockopt(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off)) == 0 &&
                       bind(fd.get(), reinterpret_cast<const sockaddr*>(&any), sizeof(any)) == 0 &&
                       listen(fd.get(), 2) == 0;
  return serving ? fd.release() : -1;
}

/// Binds a UDP port of the loopback device, through an address of no family.
long bind_without_family(const Operands& operands) {
  const sockaddr_in any{AF_UNSPEC, htons(static_cast<in_port_t>(std::stoi(operands.at(1))))};
  const Fd fd(socket(AF_INET, SOCK_DGRAM, 0));
  if (!fd || setsockopt(fd.get(), SOL_SOCKET, SO_BINDTODEVICE, "lo", 2) != 0) return -1;
  return bind(fd.get(), reinterpret_cast<const sockaddr*>(&any), sizeof(any));
}

/// Binds a UDP socket and prints "port N". After a line of input, takes a datagram if one is there.
long receive_datagram(const Operands& operands) {
  LocalAddress at(operands.at(1));
  const Fd fd(socket(at.family(), SOCK_DGRAM, 0));
  socklen_t size = at.size();
  if (bind(fd.get(), at.get(), size) == 0) getsockname(fd.get(), at.get(), &size);
  dprintf(STDOUT_FILENO, "port %d\n", ntohs(reinterpret_cast<sockaddr_in*>(at.get())->sin_port));
  char byte = 0;
  return read(STDIN_FILENO, &byte, 1) < 0 ? -1 : recv(fd.get(), &byte, 1, MSG_DONTWAIT);
}

/// Holds an abstract name in a new network namespace, and connects to it from a socket of the old.
long connect_across_namespaces(const Operands& operands) {
  const LocalAddress name(operands.at(1));
  const Fd old_socket(socket(AF_UNIX, SOCK_STREAM, 0));
  if (unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0 || serve<0, true>(operands) < 0) return -1;
  return connect(old_socket.get(), name.get(), name.size());
}

long find_loopback_interface(const Operands& /*operands*/) {
  ifaddrs* all = nullptr;
  if (getifaddrs(&all) != 0) return -1;
  bool found = false;
  for (const ifaddrs* one = all; one != nullptr; one = one->ifa_next) {
    found = found || (one->ifa_flags & IFF_LOOPBACK) != 0;
  }
  freeifaddrs(all);
  errno = ENODEV;
  return found ? 0 : -1;
}

/// Asks the proxy at the first operand for a tunnel to the second, and prints its status line.
long ask_proxy(const Operands& operands) {
  const LocalAddress proxy(operands.at(1));
  const Fd fd(socket(proxy.family(), SOCK_STREAM, 0));
  if (!fd || connect(fd.get(), proxy.get(), proxy.size()) != 0) return -1;
  const std::string request = "CONNECT " + operands.at(2) + " HTTP/1.1\r\n\r\n";
  send(fd.get(), request.data(), request.size(), MSG_NOSIGNAL);
  for (char byte = 0; recv(fd.get(), &byte, 1, 0) == 1 && byte != '\r';) {
    dprintf(STDOUT_FILENO, "%c", byte);
  }
  return dprintf(STDOUT_FILENO, "\n");
}

/// A socket that is closed is gone, whoever made it: its port is free, and its peer sees the end.
long close_and_reuse(const Operands& /*operands*/) {
  LocalAddress address("127.0.0.1:0");
  socklen_t size = address.size();
  for (int round = 0; round < 20; ++round) {
    const Fd unused(socket(AF_INET, SOCK_STREAM, 0));
    if (bind(unused.get(), address.get(), size) != 0 ||
        getsockname(unused.get(), address.get(), &size) != 0)
      return -1;
  }
  const Fd server(socket(AF_INET, SOCK_STREAM, 0));
  if (bind(server.get(), address.get(), size) != 0 || listen(server.get(), 1) != 0 ||
      listen(server.get(), 2) != 0 ||
      connect(Fd(socket(AF_INET, SOCK_STREAM, 0)).get(), address.get(), size) != 0) {
    return -1;
  }
  char byte = 0;
  return recv(Fd(accept(server.get(), nullptr, nullptr)).get(), &byte, 1, 0);
}

/// Connects a socket long after the process that made it has closed it, under another number.
long connect_from_child(const Operands& operands) {
  const LocalAddress to(operands.at(1));
  Fd made(socket(to.family(), SOCK_STREAM, 0));
  const pid_t child = fork();
  if (child == 0) {
    made = Fd(dup(made.get()));
    usleep(100'000);
    _exit(connect(made.get(), to.get(), to.size()) == 0 ? 0 : errno);
  }
  made = Fd();
  int status = 0;
  if (waitpid(child, &status, 0) < 0) return -1;
  errno = WEXITSTATUS(status);
  return -errno;
}

/// Sends to the address from one end of a pair of datagram sockets.
long send_from_pair(const Operands& operands) {
  LocalAddress to(operands.at(1));
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) != 0) return -1;
  const Fd near(ends[0]);
  const Fd far(ends[1]);
  char byte = 'x';
  iovec body{&byte, 1};
  const msghdr message{to.get(), to.size(), &body, 1};
  if (send(near.get(), &byte, 1, 0) != 1 || recv(far.get(), &byte, 1, 0) != 1) return -1;
  return sendmsg(near.get(), &message, 0);
}

long talk_over_pair(const Operands& /*operands*/) {
  int ends[2];
  char byte = 'x';
  iovec body{&byte, 1};
  const msghdr message{nullptr, 0, &body, 1};
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return -1;
  const Fd near(ends[0]);
  const Fd far(ends[1]);
  if (send(near.get(), &byte, 1, 0) != 1 || sendmsg(near.get(), &message, 0) != 1) return -1;
  return recv(far.get(), &byte, 1, 0);
}

}  // namespace

Experiments socket_experiments() {
  return {
      {"connect", connect_and_send<SOCK_STREAM, 0>},
      {"connect-mptcp", connect_and_send<SOCK_STREAM, IPPROTO_MPTCP>},
      {"connect-udp", connect_and_send<SOCK_DGRAM, 0>},
      {"sendto", send_to<SOCK_DGRAM, 0>},
      {"fast-open", send_to<SOCK_STREAM, MSG_FASTOPEN>},
      {"sendmsg", send_messages},
      {"serve", serve<0, false>},
      {"serve-mptcp", serve<IPPROTO_MPTCP, false>},
      {"keep-serving", serve<0, true>},
      {"listen-unbound", listen_unbound},
      {"listen-on", [](const Operands& in) -> long { return listen(std::stoi(in.at(1)), 1); }},
      {"serve-wildcard", serve_wildcard},
      {"bind-without-family", bind_without_family},
      {"receive", receive_datagram},
      {"connect-across-namespaces", connect_across_namespaces},
      {"interfaces", find_loopback_interface},
      {"ask-proxy", ask_proxy},
      {"socketpair", talk_over_pair},
      {"close-and-reuse", close_and_reuse},
      {"connect-from-child", connect_from_child},
      {"send-from-pair", send_from_pair},
      {"netlink",
       [](const Operands&) -> long {
         return Fd(socket(AF_NETLINK, SOCK_RAW, NETLINK_USERSOCK)).get();
       }},
  };
}

}  // namespace assay::probe
