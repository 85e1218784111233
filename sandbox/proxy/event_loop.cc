#include "sandbox/proxy/event_loop.h"

#include <sys/resource.h>
#include <sys/socket.h>

#include <algorithm>
#include <boost/asio/basic_waitable_timer.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <csignal>
#include <future>
#include <thread>

#include "base/text.h"
#include "sandbox/proxy/flow.h"
#include "sandbox/proxy/name_server.h"
#include "sandbox/proxy/protocol.h"
#include "sandbox/proxy/tcp.h"
#include "sandbox/proxy/thread_confinement.h"

namespace assay {
namespace {

namespace asio = boost::asio;
using Executor = asio::io_context::executor_type;
using AsyncSocket = asio::posix::basic_stream_descriptor<Executor>;
using Clock = std::chrono::steady_clock;
using Timer = asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor>;

constexpr size_t kMostAddresses = 16;  // tried for one name
constexpr rlim_t kOtherDescriptors = 1024;

void adopt(AsyncSocket& socket, Fd fd, bool on_loopback) {
  tune_socket(fd, on_loopback);
  socket.assign(fd.get());
  fd.release();
  socket.non_blocking(true);
}

void close_socket(AsyncSocket& socket) {
  boost::system::error_code ignored;
  std::ignore = socket.close(ignored);
}

ProxyFailure failure_of(int error) {
  if (error == ECONNREFUSED) return ProxyFailure::Refused;
  if (error == ETIMEDOUT) return ProxyFailure::TimedOut;
  return error == EMFILE || error == ENFILE ? ProxyFailure::Busy : ProxyFailure::Unreachable;
}

/// What connections share. The loop's handlers own them, so it is destroyed before what they use.
struct Commons {
  Commons(const NetRules& net, KnownNames& known, Proxy::Report reporter, Lookup lookup,
          const ProxyLimits& bounds)
      : rules(net),
        report(std::move(reporter)),
        limits(bounds),
        names{net, known, lookups, report, bounds.dns_queries},
        lookups([this](std::function<void()> task) { asio::post(loop, std::move(task)); },
                std::move(lookup), bounds.lookups) {}

  const NetRules& rules;
  Proxy::Report report;
  ProxyLimits limits;
  FlowSpace space;
  size_t served = 0;
  size_t turned_away = 0;
  size_t dns_sockets = 0;
  NameService names;
  asio::io_context loop{1};
  PendingLookups lookups;
};

/// A socket through which the command looks names up. One for datagrams may be idle for any time.
class DnsSession final : public std::enable_shared_from_this<DnsSession> {
 public:
  DnsSession(Commons& commons, Fd fd, ProxyClient client)
      : commons_(commons),
        client_(std::move(client)),
        socket_(commons.loop.get_executor()),
        timer_(commons.loop.get_executor()),
        server_(commons.names, fd.get(), is_stream() ? Transport::Tcp : Transport::Udp, client_.pid,
                client_.gate) {
    adopt(socket_, std::move(fd), false);
    ++commons_.dns_sockets;
  }
  ~DnsSession() { --commons_.dns_sockets; }

  void await() {
    socket_.async_wait(AsyncSocket::wait_read, [self = shared_from_this()](const auto& error) {
      if (!error && self->server_.serve()) self->await();
    });
    if (!is_stream()) return;
    timer_.expires_after(commons_.limits.handshake);
    timer_.async_wait([session = weak_from_this()](const auto& error) {
      if (const auto self = error ? nullptr : session.lock())
        shutdown(self->socket_.native_handle(), SHUT_RDWR);
    });
  }

 private:
  bool is_stream() const { return client_.kind == ProxyClient::Kind::DnsStream; }

  Commons& commons_;
  ProxyClient client_;
  AsyncSocket socket_;
  Timer timer_;
  NameServer server_;
};

/// One client, through its stages: request, lookup, connect, the upstream proxy's answer, and then
/// relay or farewell.
class Connection final : public PendingLookups::Asker,
                         public std::enable_shared_from_this<Connection> {
 public:
  Connection(Commons& commons, pid_t pid, bool has_place)
      : commons_(commons),
        pid_(pid),
        has_place_(has_place),
        client_(commons.loop.get_executor()),
        server_(commons.loop.get_executor()),
        timer_(commons.loop.get_executor()) {
    ++tally();
  }
  ~Connection() override { --tally(); }

  void start(Fd socket, const ProxyClient& client) {
    if (client.kind == ProxyClient::Kind::Dialling) return dial_for(client);
    real_port_ = client.real_port;
    adopt(client_, std::move(socket), true);
    begin_stage(commons_.limits.handshake, &Connection::on_slow_client);
    if (client.kind == ProxyClient::Kind::Requests) {
      gate_ = client.gate;  // any other has named its destination to the supervisor
      return run(&Connection::read_request);
    }
    protocol_ = Protocol::Relayed;
    destination_ = {client.name, {{}, client.port}};
    run(&Connection::judge_destination);
  }

  void on_found(const PendingLookups::Found& found) override {
    if (!std::exchange(looking_up_, false)) return;
    add_routes(found.addresses);
    run(&Connection::judge_routes);
  }

 private:
  using Step = void (Connection::*)();

  struct Route {
    SocketAddress address;
    bool allowed = false;
  };

  /// A handler that takes `step`, unless its stage is over by then.
  struct Resume {
    std::shared_ptr<Connection> self;
    Step step;
    unsigned stage;

    void operator()(const boost::system::error_code& error) const {
      if (stage == self->stage_) self->run(error ? &Connection::drop : step);
    }
  };

  size_t& tally() { return has_place_ ? commons_.served : commons_.turned_away; }
  bool enforces() const { return commons_.rules.mode == NetMode::Block; }

  void dial_for(const ProxyClient& client) {
    const std::optional<IpAddress> ip = IpAddress::parse(client.name);
    on_dialled_ = client.on_dialled;
    protocol_ = Protocol::Relayed;
    destination_ = {ip ? "" : client.name, {ip.value_or(IpAddress()), client.port}};
    run(&Connection::judge_destination);
  }

  void run(Step step) {
    try {
      (this->*step)();
    } catch (...) {
      drop();
    }
  }

  void await(AsyncSocket& socket, AsyncSocket::wait_type event, Step step) {
    socket.async_wait(event, Resume{shared_from_this(), step, stage_});
  }

  void end_stage() {
    ++stage_;
    looking_up_ = false;
    timer_.cancel();
  }

  void begin_stage(ProxyLimits::Time limit, Step on_timeout) {
    end_stage();
    timer_.expires_after(limit);
    timer_.async_wait(Resume{shared_from_this(), on_timeout, stage_});
  }

  void drop() {
    end_stage();
    close_socket(client_);
    close_socket(server_);
  }

  /// Keeps either side from taking a broken stream for a whole one.
  void reset() {
    for (AsyncSocket* socket : {&client_, &server_}) reset_on_close(socket->native_handle());
    drop();
  }

  /// For the first few bytes that a client gets, which always fit in its socket.
  void tell(std::string_view text) { send(client_.native_handle(), text.data(), text.size(), 0); }

  /// Gives what has arrived, which may be nothing yet. Drops a client that has left.
  std::string_view receive(size_t most) {
    char* const buffer = commons_.space.buffer().data();
    const ssize_t size = recv(client_.native_handle(), buffer, most, 0);
    if (size > 0) return {buffer, static_cast<size_t>(size)};
    if (size == 0 || errno != EAGAIN) drop();
    return {};
  }

  void refuse(std::string_view answer) {
    begin_stage(commons_.limits.farewell, &Connection::drop);
    close_socket(server_);
    tell(answer);
    shutdown(client_.native_handle(), SHUT_WR);
    discard_input();
  }

  void fail(ProxyFailure failure, std::string_view why) {
    if (on_dialled_) on_dialled_(Fd(), why);
    if (protocol_ == Protocol::Relayed) return reset();
    refuse(failure_reply(protocol_, failure, why));
  }

  /// Closing with unread input would reset a client that is still sending, before it reads why.
  void discard_input() {
    receive(commons_.space.buffer().size());
    if (client_.is_open()) await(client_, AsyncSocket::wait_read, &Connection::discard_input);
  }

  void on_slow_client() { fail(ProxyFailure::SlowClient, "the request took too long to arrive"); }

  void read_request() {
    received_ += receive(kLargestRequestHead - received_.size());
    if (!client_.is_open()) return;
    ProxyRequest request = parse_proxy_request(received_);
    protocol_ = request.protocol;
    if (!request.greeting.empty() && !std::exchange(greeted_, true)) tell(request.greeting);
    if (request.state == ProxyRequest::State::Incomplete) {
      return await(client_, AsyncSocket::wait_read, &Connection::read_request);
    }
    const std::string received = std::move(received_);
    if (request.state == ProxyRequest::State::Invalid) return refuse(request.refusal);
    if (!request.body.feed(std::string_view(received).substr(request.size), request.head)) {
      return fail(ProxyFailure::Malformed, "the body's chunks are malformed");
    }
    destination_ = std::move(request.destination);
    body_ = std::move(request.body);
    head_ = std::move(request.head);
    judge_destination();
  }

  void report(std::string target, const NetVerdict& verdict) {
    const EventVerdict refused = enforces() ? EventVerdict::Denied : EventVerdict::WouldDeny;
    commons_.report({.op = Op::Connect,
                     .target = std::move(target),
                     .verdict = verdict.allowed ? EventVerdict::Allowed : refused,
                     .rule = verdict.rule ? verdict.rule->where() : "",
                     .pid = pid_});
  }

  void judge_destination() {
    if (!has_place_) {
      return fail(ProxyFailure::Busy, "the proxy is at its limit of " +
                                          count_of(commons_.limits.connections, "connection"));
    }
    const std::string& name = destination_.name;
    SocketAddress& address = destination_.address;
    if (name.empty()) address = destination_of(address);
    verdict_ = name.empty() ? commons_.rules.judge(Direction::Connect, address)
                            : commons_.rules.judge_name(name, address.port);
    if (gate_ == nullptr) return go_to_destination();
    // The stage's timer keeps this alive meanwhile.
    gate_->ask(pid_, name, address, !verdict_.allowed && enforces(),
               [&loop = commons_.loop, weak = weak_from_this(), stage = stage_](bool admitted) {
                 asio::post(loop, [weak, stage, admitted] {
                   if (const auto self = weak.lock(); self && self->stage_ == stage)
                     self->run(admitted ? &Connection::go_to_destination : &Connection::turn_back);
                 });
               });
  }

  void turn_back() { fail(ProxyFailure::Forbidden, "the callback refused " + destination_.text()); }

  void go_to_destination() {
    const std::string& name = destination_.name;
    const SocketAddress& address = destination_.address;
    const std::string target = destination_.text();
    report(target, verdict_);
    if (!verdict_.allowed && enforces()) {
      return fail(
          ProxyFailure::Forbidden,
          fmt::format("no rule in net.connect covers {}; to allow it, add \"{}\"", target, target));
    }
    if (const Upstream& upstream = commons_.rules.upstream; upstream.serves(name, address))
      return go_through(*(protocol_ == Protocol::PlainHttp ? upstream.http : upstream.tunnel));
    if (!name.empty()) return look_up(destination_.query());
    routes_ = {{address, verdict_.allowed}};
    connect_next();
  }

  void go_through(const ProxyUrl& proxy) {
    via_ = &proxy;
    if (protocol_ == Protocol::PlainHttp) {
      if (!proxy.login.empty() && ascii_upper(head_.substr(0, 6)) == "TRACE ")
        return fail(ProxyFailure::Forbidden, "TRACE would echo the upstream proxy's password");
      head_ = upstream_head(std::move(head_), proxy.authorization());
    }
    const std::optional<IpAddress> ip = IpAddress::parse(proxy.host);
    if (!ip) return look_up(proxy.host);
    add_routes({*ip});
    judge_routes();
  }

  /// Whom the proxy itself connects to, for messages.
  std::string next_hop() const {
    return via_ == nullptr ? destination_.text() : "the upstream proxy " + via_->authority();
  }

  void look_up(const std::string& name) {
    if (is_localhost(parse_host_name(name).value_or(""))) {
      add_routes({IpAddress::localhost(true), IpAddress::localhost(false)});
      return judge_routes();
    }
    begin_stage(commons_.limits.lookup, &Connection::on_slow_lookup);
    looking_up_ = true;
    commons_.lookups.ask({name}, weak_from_this());
  }

  void on_slow_lookup() {
    fail(ProxyFailure::TimedOut, fmt::format("the lookup of {} took too long", next_hop()));
  }

  void add_routes(const std::vector<IpAddress>& addresses) {
    const uint16_t port = via_ == nullptr ? destination_.address.port : via_->port;
    for (const IpAddress& ip : addresses) routes_.push_back({destination_of({ip, port})});
  }

  void judge_routes() {
    if (routes_.empty())
      return fail(ProxyFailure::UnknownHost, "found no address for " + next_hop());
    for (Route& route : routes_) {
      route.allowed = via_ != nullptr ||
                      commons_.rules.judge_resolved(destination_.name, route.address).allowed;
    }
    std::ranges::stable_partition(routes_, &Route::allowed);
    if (enforces() && !routes_.front().allowed) return refuse_resolved(routes_.front().address);
    if (enforces()) std::erase_if(routes_, [](const Route& route) { return !route.allowed; });
    routes_.resize(std::min(routes_.size(), kMostAddresses));
    connect_next();
  }

  void refuse_resolved(const SocketAddress& address) {
    report(address.text(), {});
    const std::string rule = verdict_.rule ? verdict_.rule->where() : "net.connect";
    fail(ProxyFailure::Forbidden,
         fmt::format("{} allows {}, but it resolves to {}, which is not a public address; to allow "
                     "it, add \"{}\" to net.connect too",
                     rule, destination_.text(), address.ip.text(), address.text()));
  }

  void connect_next() {
    close_socket(server_);
    while (tried_ < routes_.size()) {
      const auto& [address, allowed] = routes_[tried_++];
      // Any other refusal has been reported with the destination itself.
      if (!allowed && !destination_.name.empty() && !address.ip.is_public()) {
        report(address.text(), {});
      }
      // The command's own listener must never stand in for the upstream proxy, or for a service.
      const bool remaps = real_port_ && via_ == nullptr && is_loopback(address.ip);
      if (Fd fd = dial({address.ip, remaps ? real_port_(address.port) : address.port})) {
        const ProxyLimits& limits = commons_.limits;
        begin_stage(tried_ == routes_.size() ? limits.connect : limits.connect_early,
                    &Connection::on_slow_connect);
        adopt(server_, std::move(fd), is_loopback(address.ip));
        return await(server_, AsyncSocket::wait_write, &Connection::on_connect);
      }
      error_ = errno;
    }
    fail(failure_of(error_),
         fmt::format("cannot connect to {}: {}", next_hop(), error_text(error_)));
  }

  void on_slow_connect() {
    error_ = ETIMEDOUT;
    connect_next();
  }

  void on_connect() {
    socklen_t size = sizeof(error_);
    if (getsockopt(server_.native_handle(), SOL_SOCKET, SO_ERROR, &error_, &size) != 0) {
      error_ = errno;
    }
    if (error_ != 0) return connect_next();
    if (via_ == nullptr || protocol_ == Protocol::PlainHttp) return relay("");
    begin_stage(commons_.limits.connect, &Connection::on_slow_upstream);
    const std::string request = tunnel_request(destination_, via_->authorization());
    send(server_.native_handle(), request.data(), request.size(), 0);  // it fits a new socket
    await(server_, AsyncSocket::wait_read, &Connection::read_tunnel_answer);
  }

  void on_slow_upstream() { fail(ProxyFailure::TimedOut, next_hop() + " took too long to answer"); }

  // Of a refusal only the number goes on, since its text may quote the password.
  void read_tunnel_answer() {
    char* const buffer = commons_.space.buffer().data();
    const ssize_t size = recv(server_.native_handle(), buffer, kLargestRequestHead, 0);
    if (size == 0 || (size < 0 && errno != EAGAIN))
      return fail(ProxyFailure::Unreachable, next_hop() + " closed the connection");
    if (size > 0) received_.append(buffer, static_cast<size_t>(size));
    const TunnelAnswer answer = parse_tunnel_answer(received_);
    if (answer.state == ProxyRequest::State::Incomplete)
      return await(server_, AsyncSocket::wait_read, &Connection::read_tunnel_answer);
    const std::string received = std::exchange(received_, {});
    if (answer.state == ProxyRequest::State::Ready) return relay(received.substr(answer.size));
    fail(ProxyFailure::Unreachable, answer.status == 0
                                        ? next_hop() + " does not answer in HTTP"
                                        : fmt::format("{} refused {} with status {}", next_hop(),
                                                      destination_.text(), answer.status));
  }

  /// `early` has come from the destination already.
  void relay(const std::string& early) {
    end_stage();
    if (on_dialled_) return on_dialled_(Fd(server_.release()), "");
    Passage answer = Passage::tunnel();
    if (protocol_ == Protocol::PlainHttp) {
      const bool has_password = via_ != nullptr && !via_->login.empty();
      answer = has_password ? Passage::guarded_response() : Passage::response();
      watch_for_silence();
    }
    outbound_.emplace(commons_.space, std::move(body_), std::move(head_));
    inbound_.emplace(commons_.space, std::move(answer), success_reply(protocol_) + early);
    pump_down();
    if (client_.is_open()) pump_up();
  }

  void watch_for_silence() {
    if (!std::exchange(has_moved_, false)) return reset();
    timer_.expires_after(commons_.limits.silence);
    timer_.async_wait(Resume{shared_from_this(), &Connection::watch_for_silence, stage_});
  }

  void pump_up() { pump(outbound_, client_, server_, &Connection::pump_up); }
  void pump_down() { pump(inbound_, server_, client_, &Connection::pump_down); }

  void pump(std::optional<Flow>& flow, AsyncSocket& source, AsyncSocket& sink, Step again) {
    has_moved_ = true;
    const Flow::State state = flow->pump(source.native_handle(), sink.native_handle());
    if (state == Flow::State::NeedsInput) return await(source, AsyncSocket::wait_read, again);
    if (state == Flow::State::NeedsRoom) return await(sink, AsyncSocket::wait_write, again);
    if (state == Flow::State::Broken) return reset();
    flow.reset();
    if (!outbound_ && !inbound_) return drop();
    // What an abandoning sink said last is still to be passed on.
    if (state == Flow::State::Abandoned) return;
    shutdown(sink.native_handle(), SHUT_WR);
    await(source, AsyncSocket::wait_error, &Connection::drop);
  }

  Commons& commons_;
  pid_t pid_;
  bool has_place_;
  AsyncSocket client_;
  AsyncSocket server_;
  Timer timer_;
  unsigned stage_ = 0;

  decltype(ProxyClient::on_dialled) on_dialled_;
  decltype(ProxyClient::real_port) real_port_;
  ProxyGate* gate_ = nullptr;
  std::string received_;
  bool greeted_ = false;
  Protocol protocol_ = Protocol::PlainHttp;
  Destination destination_;
  NetVerdict verdict_;  ///< on `destination_`
  std::string head_;
  Passage body_ = Passage::tunnel();
  const ProxyUrl* via_ = nullptr;  ///< the upstream proxy, if the way goes through it

  bool looking_up_ = false;
  std::vector<Route> routes_;  ///< the allowed ones first
  size_t tried_ = 0;
  int error_ = 0;  ///< of the last one tried

  std::optional<Flow> outbound_;
  std::optional<Flow> inbound_;
  bool has_moved_ = true;
};

void make_room_for_descriptors(const ProxyLimits& limits) {
  const rlim_t needed = 2 * (limits.connections + limits.lookups + FlowSpace::kMostPipes) +
                        limits.turned_away + limits.dns_sockets + kOtherDescriptors;
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed) return;
  limit.rlim_cur = std::min(needed, limit.rlim_max);
  setrlimit(RLIMIT_NOFILE, &limit);
}

/// A thread started meanwhile takes none of the process's signals, and never sees its own SIGPIPE.
class SignalsHeld {
 public:
  SignalsHeld() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  ~SignalsHeld() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

class Server final : public ProxyServer {
 public:
  Server(const NetRules& rules, KnownNames& known, Proxy::Report report, Lookup lookup,
         const ProxyLimits& limits)
      : commons_(rules, known, std::move(report), std::move(lookup), limits) {
    commons_.loop.get_executor().on_work_started();
    std::promise<int> started;
    std::future<int> error = started.get_future();
    thread_ = std::thread([this, result = std::move(started)]() mutable {
      const bool confined = confine_proxy_thread();
      result.set_value(confined ? 0 : errno);
      if (confined) work();
    });
    if (const int failure = error.get()) {
      thread_.join();
      throw std::system_error(failure, std::generic_category());
    }
  }

  ~Server() override {
    commons_.loop.stop();
    thread_.join();
  }

  void serve(Fd socket, ProxyClient client) override {
    asio::post(commons_.loop, [this, who = std::move(client), fd = std::move(socket)]() mutable {
      admit(std::move(fd), std::move(who));
    });
  }

 private:
  void work() {
    while (!commons_.loop.stopped()) {
      try {
        commons_.loop.run();
      } catch (...) {
        // The system was short of something for one client, and the others go on.
      }
    }
  }

  void admit(Fd socket, ProxyClient client) {
    using Kind = ProxyClient::Kind;
    if (client.kind == Kind::DnsStream || client.kind == Kind::DnsMessages) {
      if (commons_.dns_sockets >= commons_.limits.dns_sockets) return;
      return std::make_shared<DnsSession>(commons_, std::move(socket), std::move(client))->await();
    }
    const bool has_place = commons_.served < commons_.limits.connections;
    if (!has_place && commons_.turned_away >= commons_.limits.turned_away) return;
    std::make_shared<Connection>(commons_, client.pid, has_place)->start(std::move(socket), client);
  }

  Commons commons_;
  std::thread thread_;
};

}  // namespace

std::unique_ptr<ProxyServer> ProxyServer::start(const NetRules& rules, KnownNames& known,
                                                Proxy::Report report, Lookup lookup,
                                                const ProxyLimits& limits) {
  make_room_for_descriptors(limits);
  const SignalsHeld held;
  return std::make_unique<Server>(rules, known, std::move(report), std::move(lookup), limits);
}

}  // namespace assay
