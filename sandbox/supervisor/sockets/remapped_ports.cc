#include "sandbox/supervisor/sockets/remapped_ports.h"

#include <ifaddrs.h>
#include <netinet/in.h>

#include <fmt/core.h>
#include <algorithm>
#include <cerrno>

#include "sandbox/proxy/tcp.h"

namespace assay {
namespace {

constexpr size_t kMostRemapped = 1024;
constexpr size_t kBindsBetweenTidying = 64;

long bind_to(const Fd& socket, const std::string& address) {
  const auto size = static_cast<socklen_t>(address.size());
  return bind(socket.get(), as_sockaddr(address), size) == 0 ? 0 : -errno;
}

int reuses_address(const Fd& socket) {
  return socket_option(socket.get(), SOL_SOCKET, SO_REUSEADDR);
}

void reuse_address(const Fd& socket, int reuse) {
  setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &reuse, sizeof(reuse));
}

/// Makes `made` a socket on `port` of every address, in both families. Returns the bind's result.
long bind_everywhere(Fd& made, uint16_t port, int reuse) {
  std::string address(sizeof(sockaddr_in6), '\0');
  for (const int family : {AF_INET6, AF_INET}) {
    address[0] = static_cast<char>(family);
    made = Fd(socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (made) break;
  }
  const int off = 0;
  setsockopt(made.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
  reuse_address(made, reuse);
  replace_address(address, {IpAddress(), port});
  return bind_to(made, address);
}

/// Lets `socket` share the port of `reservation`, for as long as `call` takes. The command's other
/// sockets on that port conflict with it as they always would.
template <typename Call>
long beside(const Fd& reservation, const Fd& socket, Call call) {
  const int reuse = reuses_address(socket);
  reuse_address(socket, 1);
  reuse_address(reservation, 1);
  const long result = call();
  reuse_address(reservation, 0);
  reuse_address(socket, reuse);
  return result;
}

/// Abstract names belong to a network namespace, as ports do, and go when their holder ends.
std::string claim_address(uint16_t port) {
  return std::string{AF_UNIX, 0, 0} + fmt::format("assay/tcp/{}", port);
}

Fd claim_socket() { return Fd(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)); }

/// That a socket can bind to an address proves nothing, given IP_FREEBIND.
bool is_this_machine(const IpAddress& ip) {
  if (ip.is_unspecified() || is_loopback(ip)) return true;
  // On another link, the same address is another machine's.
  if (IpRange::parse("fe80::/10").value().contains(ip)) return false;
  ifaddrs* all = nullptr;
  if (getifaddrs(&all) != 0) return false;
  bool found = false;
  for (const ifaddrs* one = all; one != nullptr && !found; one = one->ifa_next) {
    if (one->ifa_addr == nullptr) continue;
    const size_t size =
        one->ifa_addr->sa_family == AF_INET6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in);
    const auto address = ip_address_in({reinterpret_cast<const char*>(one->ifa_addr), size});
    found = address && address->ip == ip;
  }
  freeifaddrs(all);
  return found;
}

}  // namespace

long RemappedPorts::bind(const Socket& socket, std::string address) {
  const SocketAddress asked = ip_address_in(address).value();
  if (!remapped_.contains(asked.port)) {
    const bool ours = asked.port == 0 || is_in_use(asked.port);
    const long result =
        ours || claim(asked.port, socket) ? bind_to(socket.fd, address) : -EADDRINUSE;
    if (result == 0) keep(socket);
    if (result != -EADDRINUSE || ours || !remap(asked.port)) return result;
  }
  const Reservation& real = remapped_.at(asked.port);
  replace_address(address, {asked.ip, real.port});
  return beside(real.socket, socket.fd, [&] { return bind_to(socket.fd, address); });
}

long RemappedPorts::listen(const Socket& socket, int backlog) {
  const auto call = [&] { return listen_on(socket, backlog); };
  const SocketAddress real = socket.local_address().value_or(SocketAddress());
  const auto found = remapped_.find(apparent(real).port);
  if (found != remapped_.end() && found->second.port == real.port)
    return beside(found->second.socket, socket.fd, call);
  const long result = call();
  if (result == 0) keep(socket);  // it may have had no port till now
  return result;
}

void RemappedPorts::redirect(std::string& address, bool may_bind) {
  const SocketAddress to = ip_address_in(address).value();
  const bool known = remapped_.contains(to.port);
  if (!(known || (may_bind && is_claimed_by_another(to.port))) || !is_this_machine(to.ip)) return;
  if (known || remap(to.port)) replace_address(address, {to.ip, real_port(to.port)});
}

uint16_t RemappedPorts::real_port(uint16_t asked) const {
  const std::lock_guard lock(mutex_);
  const auto found = remapped_.find(asked);
  return found == remapped_.end() ? asked : found->second.port;
}

SocketAddress RemappedPorts::apparent(SocketAddress real, bool of_peer) const {
  const auto found = std::ranges::find_if(
      remapped_, [&](const auto& entry) { return entry.second.port == real.port; });
  if (found != remapped_.end() && (!of_peer || is_this_machine(real.ip))) real.port = found->first;
  return real;
}

bool RemappedPorts::is_in_use(uint16_t port) const {
  const auto found = kept_.find(port);
  if (found == kept_.end()) return false;
  const std::set<ino_t> open = sockets_.list();
  return std::ranges::any_of(found->second.sockets,
                             [&](ino_t socket) { return open.contains(socket); });
}

// The name comes first, or the trial could get in the way of the sandbox that has the port. It
// listens only once the port has been found free. The trial has no SO_REUSEPORT, and so shares with
// no listener.
bool RemappedPorts::claim(uint16_t port, const Socket& socket) {
  Fd name = std::move(kept_[port].claim);
  kept_.erase(port);
  if (!name) {
    name = claim_socket();
    if (bind_to(name, claim_address(port)) == -EADDRINUSE) return false;
  }
  Fd trial;
  const long result = bind_everywhere(trial, port, reuses_address(socket.fd));
  if (result == 0 && ::listen(name.get(), 0) == 0) kept_[port].claim = std::move(name);
  return result != -EADDRINUSE;
}

bool RemappedPorts::is_claimed_by_another(uint16_t port) const {
  if (const auto own = kept_.find(port); own != kept_.end() && own->second.claim) return false;
  const std::string name = claim_address(port);
  const Fd asker = claim_socket();
  const auto size = static_cast<socklen_t>(name.size());
  return (connect(asker.get(), as_sockaddr(name), size) == 0 || errno == EAGAIN) &&
         !is_in_use(port);
}

void RemappedPorts::keep(const Socket& socket) {
  const uint16_t port = socket.local_address().value_or(SocketAddress()).port;
  if (port == 0) return;
  kept_[port].sockets.insert(sockets_.add(socket.fd));
  if (++binds_since_tidying_ < kBindsBetweenTidying + kept_.size() / 2) return;
  binds_since_tidying_ = 0;
  const std::set<ino_t> open = sockets_.list();
  for (auto& [number, kept] : kept_)
    std::erase_if(kept.sockets, [&](ino_t inode) { return !open.contains(inode); });
  std::erase_if(kept_, [](const auto& entry) { return entry.second.sockets.empty(); });
}

bool RemappedPorts::remap(uint16_t port) {
  Fd made;
  if (remapped_.size() == kMostRemapped || bind_everywhere(made, 0, 0) != 0) return false;
  Socket reservation(std::move(made));
  const uint16_t real = reservation.local_address().value().port;
  kept_.erase(port);
  const std::lock_guard lock(mutex_);
  remapped_[port] = {real, std::move(reservation.fd)};
  return true;
}

}  // namespace assay
