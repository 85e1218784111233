#include "services/connection.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include "base/setup_error.h"
#include "sandbox/proxy/tcp.h"

namespace assay::services {
namespace {

using Wait = Conversation::Wait;

constexpr int kTurns = 16;
constexpr std::chrono::seconds kConnectLimit{60};  // from the lookup to the end of the handshake

}  // namespace

Connection::Connection(Commons& commons, const Service& service, const Secret& secret,
                       ServicePacket origin, Fd client)
    : commons_(commons),
      service_(service),
      origin_(std::move(origin)),
      client_(std::move(client)),
      conversation_(service, secret,
                    [this](const std::string& method, const RequestVerdict& verdict) {
                      tell(ServicePacket::Kind::Judged, method + " " + verdict.path,
                           verdict.rule.value_or(ServicePacket::kRefused));
                    }) {
  watch(client_, EPOLLRDHUP);
}

void Connection::watch(const Fd& socket, uint32_t more) const {
  epoll_event interest{EPOLLIN | EPOLLOUT | EPOLLET | more, {.u64 = origin_.connection}};
  if (epoll_ctl(commons_.events.get(), EPOLL_CTL_ADD, socket.get(), &interest) != 0)
    fail_to("watch a socket");
}

void Connection::tell(ServicePacket::Kind kind, std::string text, size_t rule) const {
  send_packet(kServiceChannel,
              {kind, origin_.service, origin_.connection, origin_.pid, rule, std::move(text)});
}

bool Connection::work() {
  int turn = 0;
  for (bool moved = true; moved && client_ && turn < kTurns; turn += moved ? 1 : 0) {
    moved = false;
    for (const auto step : {&Connection::read_server, &Connection::write_client,
                            &Connection::read_client, &Connection::write_server}) {
      moved = (client_ && (this->*step)()) || moved;
      if (std::exchange(conversation_.hangs_up, false)) server_.reset();
    }
  }
  if (client_ && conversation_.is_finished()) {
    if (conversation_.is_cut_short()) reset_on_close(client_.get());
    client_ = Fd();
  }
  set_deadline(turn > 0);
  return turn == kTurns;
}

bool Connection::read_server() {
  if (!server_ || !conversation_.listens_to_server()) return false;
  server_->shake_hands();
  if (const size_t size = server_->read(commons_.buffer)) {
    conversation_.hear_server({commons_.buffer.data(), size});
  } else if (server_->state() == TlsStream::State::Ended) {
    conversation_.server_ended();
  } else if (server_->state() == TlsStream::State::Failed) {
    conversation_.server_failed(server_->fault());
  } else {
    return false;
  }
  return true;
}

bool Connection::write_client() {
  std::string& bytes = conversation_.to_client;
  if (bytes.empty()) {
    const bool ends = conversation_.is_over() && !conversation_.is_cut_short();
    if (ends && !std::exchange(has_said_all_, true)) shutdown(client_.get(), SHUT_WR);
    return false;
  }
  const ssize_t size = write(client_.get(), bytes.data(), bytes.size());
  if (size < 0 && errno != EAGAIN) client_ = Fd();
  if (size <= 0) return false;
  bytes.erase(0, static_cast<size_t>(size));
  conversation_.resume();
  return true;
}

bool Connection::read_client() {
  if (!conversation_.listens_to_client()) {
    const bool is_abandoned = client_has_hung_up_ && conversation_.needs_server();
    if (is_abandoned) conversation_.client_ended();
    return is_abandoned;
  }
  const ssize_t size = read(client_.get(), commons_.buffer.data(), commons_.buffer.size());
  if (size > 0) conversation_.hear_client({commons_.buffer.data(), static_cast<size_t>(size)});
  if (size == 0) conversation_.client_ended();
  if (size < 0 && errno != EAGAIN) client_ = Fd();
  return size >= 0;
}

bool Connection::write_server() {
  if (!conversation_.needs_server()) return false;
  if (!server_) {
    if (!std::exchange(is_dialling_, true)) tell(ServicePacket::Kind::Dial);
    return false;
  }
  // No request is to be sent on a connection that the server has closed.
  if (!conversation_.to_server.empty() && read_server()) return true;
  const size_t size = server_->write(conversation_.to_server);
  conversation_.to_server.erase(0, size);
  return size > 0;
}

void Connection::on_dialled(Fd server, std::string_view failure) {
  if (!std::exchange(is_dialling_, false) || !conversation_.needs_server()) return;
  if (!server) return conversation_.server_failed(failure);
  watch(server);
  server_.emplace(commons_.tls, std::move(server), service_.url.host);
}

bool Connection::is_connecting() const {
  return conversation_.needs_server() &&
         (!server_ || server_->state() == TlsStream::State::Handshake);
}

void Connection::set_deadline(bool moved) {
  const std::optional<Wait> wait =
      is_connecting() ? std::nullopt : std::optional(conversation_.wait());
  const bool runs_on = !moved || !wait || wait == Wait::Head || wait == Wait::Farewell;
  if (wait == wait_ && runs_on && deadline_ != Clock::time_point()) return;
  wait_ = wait;
  deadline_ = Clock::now() + (wait ? Conversation::patience(*wait) : kConnectLimit);
}

void Connection::on_deadline() {
  deadline_ = {};
  if (!is_connecting()) return conversation_.time_out();
  conversation_.refuse(Status::GatewayTimeout,
                       "connecting to " + service_.url.origin() + " took too long");
}

}  // namespace assay::services
