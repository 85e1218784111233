#include "sandbox/supervisor/sockets/socket_broker.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/un.h>

#include <csignal>
#include <fstream>
#include <memory>

#include "compiler/plan/withheld_rights.h"
#include "sandbox/kernel_interface.h"
#include "sandbox/proxy/lookup.h"
#include "sandbox/supervisor/files/file_lookup.h"
#include "sandbox/supervisor/sockets/new_socket.h"
#include "sandbox/supervisor/sockets/send_buffer.h"
#include "sandbox/supervisor/sockets/tcp_table.h"

namespace assay {
namespace {

constexpr size_t kUnixPath = offsetof(sockaddr_un, sun_path);

int family_of(const std::string& address) {
  return address.size() < sizeof(sa_family_t) ? AF_UNSPEC : as_sockaddr(address)->sa_family;
}

socklen_t size_of(const std::string& address) { return static_cast<socklen_t>(address.size()); }

/// Whether a socket at `address` could also serve IPv4 clients, and the rules would refuse those.
bool must_keep_to_ipv6(const NetRules& net, const SocketAddress& address) {
  const in_addr any{INADDR_ANY};
  return net.mode == NetMode::Block && address.ip.is_unspecified() && !address.ip.is_v4() &&
         net.judge(Direction::Bind, address).allowed &&
         !net.judge(Direction::Bind, {IpAddress::from_v4(&any), address.port}).allowed;
}

bool may_listen_on(const NetRules& net, uint16_t port) {
  return net.mode != NetMode::Block ||
         std::ranges::any_of(net.bind, [&](const Endpoint& e) { return e.has_port(port); });
}

int send_flags(const TrappedCall& trapped) {
  return trapped.int_argument(trapped.call() == SYS_sendmsg ? 2 : 3);
}

bool names_no_address(const TrappedCall& trapped) {
  if (trapped.call() != SYS_sendmsg) return false;
  const auto header = trapped.object<msghdr>(trapped.argument(1));
  return header && (header->msg_name == nullptr || header->msg_namelen == 0);
}

/// A decoy is a Unix stream, and MSG_FASTOPEN is how a send on that or on TCP names an address.
bool ignores_addresses(const Socket& socket, int flags) {
  const bool unix_stream =
      socket.family == AF_UNIX && (socket.type == SOCK_STREAM || socket.type == SOCK_SEQPACKET);
  const bool tcp = socket.is_stream() && socket.protocol == IPPROTO_TCP;
  return (flags & MSG_FASTOPEN) == 0 && (unix_stream || tcp);
}

size_t message_count(const TrappedCall& trapped) {
  if (trapped.call() != SYS_sendmmsg) return 1;
  return std::min<size_t>(static_cast<uint32_t>(trapped.argument(2)), UIO_MAXIOV);
}

/// The flag belongs to the open file, so the command's other threads could see it for an instant.
long connect_at_once(const Socket& socket, const std::string& address) {
  const int fd = socket.fd.get();
  const int flags = fcntl(fd, F_GETFL);
  const bool blocks = (flags & O_NONBLOCK) == 0;
  if (blocks) fcntl(fd, F_SETFL, flags | O_NONBLOCK);
  const auto attempt = [&] {
    return ::connect(fd, as_sockaddr(address), size_of(address)) == 0 ? 0 : -errno;
  };
  long result = attempt();
  // Over loopback the handshake is done by now.
  if (blocks && result == -EINPROGRESS) result = attempt();
  if (blocks) fcntl(fd, F_SETFL, flags);
  return blocks && result == -EALREADY ? -EINPROGRESS : result;
}

/// Ends the call with `result`, or with nothing lets it go on. Our copy of the socket is closed
/// first: the command may close its own at once, and count on the port being free.
void conclude(const TrappedCall& trapped, Socket& socket, std::optional<long> result) {
  socket.fd = Fd();
  return result ? trapped.answer(*result) : trapped.resume();
}

/// Answers now, or defers where the command's own call would have waited. With `may_wait` false it
/// never waits, whatever the socket.
template <typename Attempt>
void attempt_or_defer(PendingCalls& pending_calls, const TrappedCall& trapped, Socket socket,
                      bool may_wait, Attempt attempt, uint32_t event = EPOLLOUT) {
  const Progress progress = attempt(trapped, socket);
  const int fd = socket.fd.get();
  if (!progress.unfinished || !may_wait || (fcntl(fd, F_GETFL) & O_NONBLOCK) != 0) {
    return conclude(trapped, socket, progress.result);
  }
  // No event tells of room in a Unix listener's queue.
  Wait wait{fd, event, socket.family == AF_UNIX};
  timeval limit{};
  socklen_t size = sizeof(limit);
  const int timeout = event == EPOLLOUT ? SO_SNDTIMEO : SO_RCVTIMEO;
  if (getsockopt(fd, SOL_SOCKET, timeout, &limit, &size) == 0 && timerisset(&limit)) {
    wait.limit = std::chrono::seconds(std::min<time_t>(limit.tv_sec, INT32_MAX)) +
                 std::chrono::microseconds(limit.tv_usec);
  }
  pending_calls.defer(
      trapped, progress.result, wait,
      [attempt = std::move(attempt), held = std::make_shared<Socket>(std::move(socket))](
          const TrappedCall& caller) { return attempt(caller, *held); });
}

}  // namespace

struct SocketBroker::Sending {
  size_t index = 0;
  std::optional<SendBuffer> message;
  Destination destination;
  int flags = 0;
};

Socket SocketBroker::socket_of(const TrappedCall& trapped) const {
  const int descriptor = trapped.int_argument(0);
  const Mediation& mediated = plan_.mediated();
  const bool may_hold = mediated.holds_sockets() || (lookups_.any() && !mediated.sends);
  Fd fd = may_hold ? held_.find(trapped, descriptor) : Fd();
  if (!fd && !mediated.holds_sockets()) fd = trapped.borrow_descriptor(descriptor);
  Socket socket(std::move(fd));
  lookups_.disguise(socket);
  // A datagram socket must not be logged as a connection to a name.
  if (!socket.fd && mediated.lookups && !mediated.sockets && is_udp(trapped, descriptor))
    socket.type = SOCK_DGRAM;
  return socket;
}

// A network namespace that the command has made has ports of its own.
bool SocketBroker::remaps(const TrappedCall& trapped, const Socket& socket) const {
  return plan_.mediated().ports && socket.is_tcp() && socket.is_stream() &&
         !trapped.has_own_namespace("net");
}

void SocketBroker::serve_name(const TrappedCall& trapped) {
  const bool of_peer = trapped.call() == SYS_getpeername;
  if (!of_peer && lookups_.includes(trapped)) return serve_lookup_call(trapped);
  if (!ports_.any()) return trapped.resume();
  Socket socket = socket_of(trapped);
  std::string name;
  if (!socket.fd) name = name_in_tcp_table(trapped, trapped.int_argument(0), of_peer);
  if (remaps(trapped, socket)) name = socket.name(of_peer);
  const SocketAddress real = ip_address_in(name).value_or(SocketAddress());
  const SocketAddress apparent = ports_.apparent(real, of_peer);
  if (apparent == real) return conclude(trapped, socket, std::nullopt);
  replace_address(name, apparent);
  const bool stored = store_address(trapped, name, trapped.argument(1), trapped.argument(2));
  conclude(trapped, socket, stored ? 0 : -EFAULT);
}

void SocketBroker::serve_lookup_call(const TrappedCall& trapped) {
  if (!lookups_.includes(trapped)) return trapped.resume();
  Socket socket = socket_of(trapped);
  if (!socket.pretence) return conclude(trapped, socket, std::nullopt);
  if (trapped.call() == SYS_setsockopt) return conclude(trapped, socket, 0);
  if (trapped.call() == SYS_getsockname)
    return conclude(trapped, socket, tell_own_address(trapped, socket, plan_.net.mode));
  attempt_or_defer(pending_calls_, trapped, std::move(socket),
                   (receive_flags(trapped) & MSG_DONTWAIT) == 0, receive_answer, EPOLLIN);
}

void SocketBroker::serve_socket(const TrappedCall& trapped) {
  if (trapped.call() == SYS_socketpair) return serve_socket_pair(trapped);
  const int family = trapped.int_argument(0);
  const bool wants_udp = (family == AF_INET || family == AF_INET6) &&
                         (trapped.argument(1) & kernel::kSocketTypeMask) == SOCK_DGRAM;
  if (wants_udp && plan_.mediated().lookups && plan_.net.mode == NetMode::Block)
    return trapped.answer(lookups_.open(trapped));
  serve_new_socket(trapped, plan_.net, plan_.mediated().holds_sockets() ? &held_ : nullptr);
}

void SocketBroker::serve_bind(const TrappedCall& trapped, const Binder& binder) {
  held_.sweep();  // a copy of a socket that the command has closed may still have the address
  if (plan_.mediated().lookups && plan_.net.mode != NetMode::Block) lookups_.note_bind(trapped);
  Socket socket = socket_of(trapped);
  if (!socket.fd && binder) return trapped.answer(errno == EISCONN ? -EINVAL : -errno);
  std::string address =
      read_sockaddr(trapped, trapped.argument(1), trapped.int_argument(2)).value_or("");
  const std::optional<long> result = bind(trapped, socket, address);
  if (result || !binder) return conclude(trapped, socket, result);
  binder(trapped, std::move(socket.fd), std::move(address));
}

void SocketBroker::serve_listen(const TrappedCall& trapped) {
  Socket socket = socket_of(trapped);
  if (!socket.fd && plan_.mediated().listen) {
    if (errno != EISCONN) return trapped.answer(-errno);
    return trapped.answer(held_.listens(trapped, trapped.int_argument(0)) ? 0 : -EACCES);
  }
  const std::optional<long> result = listen(trapped, socket);
  if (socket.fd && result.value_or(0) == 0) held_.release_listener(socket.fd);
  conclude(trapped, socket, result);
}

void SocketBroker::note_fork(const TrappedCall& trapped) {
  tables_shared_ |= trapped.call() == SYS_clone &&
                    (trapped.argument(0) & (CLONE_FILES | CLONE_THREAD)) == CLONE_FILES;
}

// A send goes on where no change to it could get past the policy: if Landlock would refuse any
// address that we would, or if the socket takes none and cannot be swapped. That is quicker than to
// make it, and the peer learns who did.
void SocketBroker::serve_send(const TrappedCall& trapped) {
  const bool enforces = plan_.mediated().sends;
  if ((!enforces || landlock_backs_sends(plan_)) && names_no_address(trapped))
    return trapped.resume();
  const bool alone = enforces && !tables_shared_ && has_one_thread(trapped);
  Socket socket = socket_of(trapped);
  for (size_t i = 0; socket.pretence && i < message_count(trapped); ++i) {
    SendRequest message;
    if (message.read_header(trapped, i) == 0 && !message.address.empty())
      restore_if_leaving(trapped, socket, message.address);
  }
  if (alone && ignores_addresses(socket, send_flags(trapped)))
    return conclude(trapped, socket, std::nullopt);
  if (!enforces) return conclude(trapped, socket, observe_sends(trapped, socket));
  return socket.fd ? send(trapped, std::move(socket)) : trapped.answer(-errno);
}

SocketBroker::Destination SocketBroker::route(const TrappedCall& trapped, const Socket& socket,
                                              std::string& address) {
  const bool blocks = holds_addresses();
  if (const std::optional<SocketAddress> to = ip_address_in(address)) {
    Destination destination =
        ask_about_route(trapped, socket, *to, route_ip(trapped, socket, *to, address));
    if (destination.error == 0 && !destination.client && remaps(trapped, socket))
      ports_.redirect(address, may_listen_on(plan_.net, to->port));
    return destination;
  }
  // To connect to no family is to disconnect. To send to it, UDP reads the address as IPv4.
  const bool disconnects = trapped.call() == SYS_connect && family_of(address) == AF_UNSPEC;
  if (socket.is_ip() && blocks && !disconnects) return {-EACCES, true};
  const bool is_unix = family_of(address) == AF_UNIX && address.size() > kUnixPath &&
                       (socket.family == AF_UNIX || !socket.fd);
  return is_unix ? route_unix(trapped, socket, address) : Destination();
}

SocketBroker::Destination SocketBroker::route_ip(const TrappedCall& trapped, const Socket& socket,
                                                 const SocketAddress& to, std::string& address) {
  if (proxy_listener_ != nullptr && socket.is_stream() && to.ip == IpAddress::localhost(true) &&
      proxy_listener_->diversions.contains(to.port)) {
    return route_to_proxy({.diverted = to.port}, address);
  }
  if (plan_.mediated().lookups) {
    std::optional<Destination> known = socket.is_stream() ? route_stream(trapped, to, address)
                                                          : route_datagram(socket, to, address);
    if (known) return std::move(*known);
  }
  if (!access_check_.admits_address(trapped, Direction::Connect, to, socket.transport()))
    return {-EACCES, true};
  if (holds_addresses()) replace_ip(address, destination_of(to).ip);
  return {};
}

std::optional<SocketBroker::Destination> SocketBroker::route_datagram(
    const Socket& socket, const SocketAddress& to, const std::string& address) const {
  if (socket.pretence && plan_.net.is_name_server(to, Transport::Udp)) {
    socket.pretence->peer = address.substr(0, sizeof(sockaddr_in6));
    return Destination();
  }
  // getaddrinfo connects a datagram socket to each address just to sort them, so this is no news.
  if (proxy_listener_->known_names().behind(to.ip)) return Destination{-EACCES, true};
  return std::nullopt;
}

std::optional<SocketBroker::Destination> SocketBroker::route_stream(const TrappedCall& trapped,
                                                                    const SocketAddress& to,
                                                                    std::string& address) {
  const bool blocks = plan_.net.mode == NetMode::Block;
  if (to == proxy_listener_->address()) return Destination{.client = ProxyClient()};
  if (blocks && plan_.net.is_name_server(to, Transport::Tcp))
    return route_to_proxy({.kind = ProxyClient::Kind::DnsStream}, address);
  KnownNames& known = proxy_listener_->known_names();
  std::optional<NamedAddress> host = known.behind(to.ip);
  if (!host) host = named_in_hosts(to);
  if (host) return route_name(trapped, *host, to.port, address);
  if (blocks) return std::nullopt;
  const std::vector<std::string> names = known.names_for_connection(to.ip);
  for (const std::string& name : names) access_check_.admits_name(trapped, name, to.port, to.ip);
  return names.empty() ? std::nullopt : std::optional(Destination());
}

// The command's own socket goes straight to the host, so that it fails and performs as it would
// unconfined.
SocketBroker::Destination SocketBroker::route_name(const TrappedCall& trapped,
                                                   const NamedAddress& host, uint16_t port,
                                                   std::string& address) {
  // What only an address rule allows goes to that very address.
  const bool relayed = !host.ip || (plan_.net.upstream.serves(host.name, {{}, port}) &&
                                    plan_.net.judge_name(host.name, port).allowed);
  const SocketAddress real = destination_of({host.ip.value_or(IpAddress()), port});
  if (!access_check_.admits_name(trapped, host.name, port,
                                 relayed ? std::nullopt : std::optional(real.ip))) {
    return {-EACCES, true};
  }
  if (relayed) return route_to_proxy({0, ProxyClient::Kind::Relayed, host.name, port}, address);
  replace_ip(address, real.ip);
  return {};
}

SocketBroker::Destination SocketBroker::route_to_proxy(ProxyClient client,
                                                       std::string& address) const {
  replace_address(address, proxy_listener_->address());
  return {.client = std::move(client)};
}

std::optional<NamedAddress> SocketBroker::named_in_hosts(const SocketAddress& address) {
  const NetRules& net = plan_.net;
  if (net.judge(Direction::Connect, address).allowed) return std::nullopt;
  if (!hosts_) {
    std::ifstream file("/etc/hosts");
    hosts_ = listed_in_hosts(file, net);
  }
  const auto [first, last] = hosts_->equal_range(address.ip);
  if (first == last) return std::nullopt;
  // Which of them was meant cannot be known, so one that is refused speaks for all.
  const auto refused = std::find_if(first, last, [&](const auto& entry) {
    return !net.judge_name(entry.second, address.port).allowed;
  });
  return NamedAddress{(refused == last ? first : refused)->second, address.ip};
}

SocketBroker::Destination SocketBroker::route_unix(const TrappedCall& trapped, const Socket& socket,
                                                   std::string& address) {
  if (address.size() > sizeof(sockaddr_un)) return {-EINVAL};
  // An outside socket seems absent, on which clients try their next way.
  if (address[kUnixPath] == '\0') {
    if (!ask_about_abstract(trapped, Op::Connect, address)) return {-EACCES, true};
    return {abstract_names_.is_ours(address, socket) ? 0 : -ECONNREFUSED};
  }
  const PathArgument named{AT_FDCWD, &address[kUnixPath]};
  FoundFile found = look_up(trapped, named, LastName::Follow);
  for (const std::string& path : paths_to_judge(trapped, named, LastName::Follow, found)) {
    if (!access_check_.admits_socket(trapped, path)) return {-EACCES, true};
  }
  if (found.error != 0) return {found.error};
  address.replace(kUnixPath, std::string::npos, path_of(found.file));
  return {.pin = std::move(found.file)};
}

void SocketBroker::note_source(const TrappedCall& trapped, const Socket& socket, Destination& to) {
  std::optional<ProxyClient> client = std::exchange(to.client, std::nullopt);
  if (const auto source = client ? socket.local_address() : std::nullopt) {
    client->pid = trapped.process_id();
    client->real_port = std::bind_front(&RemappedPorts::real_port, &ports_);
    proxy_listener_->expect(*source, std::move(*client));
  }
  // With SO_PASSCRED, a datagram socket gets a name by itself, and its peer answers to that.
  if (socket.family == AF_UNIX && socket.type == SOCK_DGRAM) {
    abstract_names_.remember(socket);
  }
}

bool SocketBroker::replace_for_lookups(const TrappedCall& trapped, const std::string& address) {
  if (!plan_.mediated().lookups || plan_.net.mode == NetMode::Block) return false;
  const std::optional<SocketAddress> to = ip_address_in(address);
  return to && plan_.net.is_name_server(*to, Transport::Udp) && lookups_.replace(trapped, address);
}

void SocketBroker::restore_if_leaving(const TrappedCall& trapped, Socket& socket,
                                      const std::string& address) {
  if (!socket.pretence || plan_.net.mode == NetMode::Block) return;
  const std::optional<SocketAddress> to = ip_address_in(address);
  if (to && plan_.net.is_name_server(*to, Transport::Udp)) return;
  if (Fd real = lookups_.restore(trapped, *socket.pretence)) socket = Socket(std::move(real));
}

void SocketBroker::serve_connect(const TrappedCall& trapped) {
  Socket socket = socket_of(trapped);
  if (!socket.fd && plan_.mediated().sockets && errno != EISCONN) return trapped.answer(-errno);
  auto address = read_sockaddr(trapped, trapped.argument(1), trapped.int_argument(2));
  if (address && replace_for_lookups(trapped, *address)) return conclude(trapped, socket, 0);
  if (address) restore_if_leaving(trapped, socket, *address);
  Destination to = address ? route(trapped, socket, *address) : Destination{-EINVAL};
  if (socket.pretence) return conclude(trapped, socket, to.error);
  if (!plan_.mediated().sockets && !to.refused) return conclude(trapped, socket, std::nullopt);
  if (to.error != 0 || !socket.fd)
    return conclude(trapped, socket, to.error != 0 ? to.error : -EISCONN);
  attempt_or_defer(
      pending_calls_, trapped, std::move(socket), true,
      [this, address = std::move(*address), to = std::make_shared<Destination>(std::move(to))](
          const TrappedCall& caller, const Socket& own) -> Progress {
        const long result = connect_at_once(own, address);
        const bool pending = result == -EINPROGRESS || result == -EALREADY;
        if (result == 0 || pending) note_source(caller, own, *to);
        held_.release_if_connected(own.fd);
        return {result, pending || (result == -EAGAIN && own.family == AF_UNIX)};
      });
}

// Binding gives nothing away until listen, which is where it is enforced. So unless names are
// supervised bind can be let go on, and a Unix socket's file is then made under Landlock.
std::optional<long> SocketBroker::bind(const TrappedCall& trapped, const Socket& socket,
                                       std::string& address) {
  // An IPv4 socket takes an address of no family for one of its own.
  if (socket.family == AF_INET && !address.empty() && family_of(address) == AF_UNSPEC) {
    address[0] = AF_INET;
  }
  if (const std::optional<SocketAddress> at = ip_address_in(address)) {
    if (!ask_about_bind(trapped, socket, at, false)) return -EACCES;
    if (const std::optional<long> result = bind_ip(trapped, socket, *at, address)) return result;
  }
  if (socket.pretence) return 0;
  const bool abstract =
      socket.family == AF_UNIX && family_of(address) == AF_UNIX && address[kUnixPath] == '\0';
  if (!abstract || !plan_.mediated().sockets || !trapped.is_waiting()) return std::nullopt;
  if (!ask_about_abstract(trapped, Op::Bind, address)) return -EACCES;
  if (::bind(socket.fd.get(), as_sockaddr(address), size_of(address)) != 0) return -errno;
  abstract_names_.remember(socket);
  return 0;
}

std::optional<long> SocketBroker::bind_ip(const TrappedCall& trapped, const Socket& socket,
                                          const SocketAddress& at, const std::string& address) {
  const NetRules& net = plan_.net;
  if (const int on = 1; must_keep_to_ipv6(net, at))
    setsockopt(socket.fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
  const bool for_a_client = at.port == 0 && net.has_exceptions() && socket.family != AF_UNIX;
  const bool passes =
      for_a_client || net.mode != NetMode::Block || net.judge(Direction::Bind, at).allowed;
  // The log is to have the real port, so what passes is made before it is logged.
  std::optional<long> result;
  if (passes && remaps(trapped, socket)) result = ports_.bind(socket, address);
  const uint16_t real_port = result == 0 ? ports_.real_port(at.port) : at.port;
  const bool admitted = for_a_client || access_check_.admits_address(trapped, Direction::Bind, at,
                                                                     socket.transport(), real_port);
  return admitted ? result : -EACCES;
}

std::optional<long> SocketBroker::listen(const TrappedCall& trapped, const Socket& socket) {
  const bool remapping = remaps(trapped, socket);
  const auto is_admitted = [&] {
    const std::optional<SocketAddress> real = socket.local_address();
    // With nothing to judge by, the log has had this socket at its bind, unless it had none.
    if (!real || (real->port != 0 && plan_.net.allows_all())) return true;
    const SocketAddress at = remapping ? ports_.apparent(*real) : *real;
    if (plan_.mediated().listen && must_keep_to_ipv6(plan_.net, at) &&
        socket_option(socket.fd.get(), IPPROTO_IPV6, IPV6_V6ONLY) != 1) {
      return false;
    }
    return access_check_.admits_address(trapped, Direction::Bind, at, Transport::Tcp, real->port);
  };
  // A server that is handed a listening socket often repeats the call, which gains it nothing.
  if (plan_.net.is_closed() && socket.is_ip() &&
      socket_option(socket.fd.get(), SOL_SOCKET, SO_ACCEPTCONN) == 1) {
    return 0;
  }
  if (!ask_about_bind(trapped, socket, socket.local_address(), true) || !is_admitted())
    return -EACCES;
  if (!plan_.mediated().listen && !remapping) return std::nullopt;
  const int backlog = trapped.int_argument(1);
  if (const long error = remapping ? ports_.listen(socket, backlog) : listen_on(socket, backlog))
    return error;
  if (!plan_.mediated().listen) return 0;
  // A socket whose connection failed still shows its old address, and listen picks a new one.
  const bool admitted = is_admitted() && may_go_on_listening(trapped, socket);
  if (!admitted) shutdown(socket.fd.get(), SHUT_RDWR);
  return admitted ? 0 : -EACCES;
}

SocketBroker::Destination SocketBroker::prepare(const TrappedCall& trapped, const Socket& socket,
                                                size_t index, SendRequest& message) {
  if (const long error = message.read_header(trapped, index)) return {error};
  if (socket.is_ip() && socket.is_stream() && (send_flags(trapped) & MSG_FASTOPEN) == 0 &&
      holds_addresses()) {
    message.address.clear();  // TCP ignores it
  }
  return message.address.empty() ? Destination() : route(trapped, socket, message.address);
}

std::optional<long> SocketBroker::observe_sends(const TrappedCall& trapped, const Socket& socket) {
  for (size_t i = 0; i < message_count(trapped); ++i) {
    SendRequest message;
    if (prepare(trapped, socket, i, message).refused) return -EACCES;
  }
  return std::nullopt;
}

/// Works on one message. Its result is how much of it has gone, or else the error.
Progress SocketBroker::send_next(const TrappedCall& trapped, const Socket& socket, Sending& state) {
  if (!state.message) {
    SendBuffer& message = state.message.emplace();
    state.flags = send_flags(trapped);
    state.destination = prepare(trapped, socket, state.index, message.request);
    if (state.destination.error != 0) return {state.destination.error};
    if (const long error = message.take_control(trapped)) return {error};
    if (holds_addresses() && socket.is_ip() && message.request.sets_route) return {-EACCES};
  }
  const long error = state.message->send(trapped, socket, state.flags);
  const auto sent = static_cast<long>(state.message->sent());
  const bool unfinished = error == -EAGAIN || error == -EINPROGRESS;
  state.flags &= ~MSG_FASTOPEN;
  if (error == 0 || unfinished) note_source(trapped, socket, state.destination);
  if (error == -EPIPE && sent == 0 && socket.is_stream() && (state.flags & MSG_NOSIGNAL) == 0) {
    tgkill(trapped.process_id(), trapped.thread_id(), SIGPIPE);
  }
  return {error == 0 || sent > 0 ? sent : error, unfinished};
}

void SocketBroker::send(const TrappedCall& trapped, Socket socket) {
  const auto attempt = [this, state = std::make_shared<Sending>()](const TrappedCall& caller,
                                                                   const Socket& own) -> Progress {
    if (caller.call() != SYS_sendmmsg) return send_next(caller, own, *state);
    for (; state->index < message_count(caller); ++state->index, state->message.reset()) {
      const Progress progress = send_next(caller, own, *state);
      const auto done = static_cast<long>(state->index);
      if (progress.result < 0) return {done > 0 ? done : progress.result, progress.unfinished};
      caller.store(caller.argument(1) + state->index * sizeof(mmsghdr) + offsetof(mmsghdr, msg_len),
                   static_cast<uint32_t>(progress.result));
      if (progress.unfinished) return {done + 1, true};
    }
    return {static_cast<long>(state->index)};
  };
  attempt_or_defer(pending_calls_, trapped, std::move(socket),
                   (send_flags(trapped) & MSG_DONTWAIT) == 0, attempt);
}

}  // namespace assay
