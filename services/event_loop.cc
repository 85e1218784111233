#include "services/event_loop.h"

#include <sys/epoll.h>

#include <algorithm>

#include "base/setup_error.h"

namespace assay::services {
namespace {

constexpr uint64_t kChannel = 0;  // which is no connection's number
constexpr size_t kMostConnections = 1024;
constexpr size_t kMostTurnedAway = 128;  // further clients being told so; any more are just closed

}  // namespace

EventLoop::EventLoop(ServiceSetup setup)
    : setup_(std::move(setup)),
      commons_{TlsContext(setup_.trust_file), Fd(epoll_create1(EPOLL_CLOEXEC))} {
  std::set<std::string> all;
  for (const KeyedService& keyed : setup_.services) all.insert(keyed.secret);
  for (const KeyedService& keyed : setup_.services)
    secrets_.emplace_back(keyed.secret, keyed.stand_in, all);
  epoll_event interest{EPOLLIN, {.u64 = kChannel}};
  if (epoll_ctl(commons_.events.get(), EPOLL_CTL_ADD, kServiceChannel, &interest) != 0)
    throw SetupError("it cannot wait for connections: " + error_text(errno));
}

void EventLoop::run() {
  for (std::array<epoll_event, 64> events{};;) {
    const int count = epoll_wait(commons_.events.get(), events.data(), events.size(), patience());
    for (const epoll_event& event :
         std::span(events).first(static_cast<size_t>(std::max(count, 0)))) {
      const uint64_t number = event.data.u64;
      if (number != kChannel) {
        tend(number, (event.events & EPOLLRDHUP) != 0 ? &Connection::on_hang_up : nullptr);
      } else if (!read_channel()) {
        return;
      }
    }
    for (const uint64_t number : std::exchange(unfinished_, {})) tend(number);
    meet_deadlines();
  }
}

int EventLoop::patience() const {
  if (!unfinished_.empty()) return 0;
  if (first_deadline_ == Clock::time_point::max()) return -1;
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(first_deadline_ - Clock::now());
  return static_cast<int>(std::max<int64_t>(left.count(), 0));
}

bool EventLoop::read_channel() {
  Fd socket;
  std::optional<ServicePacket> packet = receive_packet(kServiceChannel, &socket);
  if (!packet) return false;
  if (packet->kind == ServicePacket::Kind::Client) {
    admit(std::move(*packet), std::move(socket));
  } else {
    tend(packet->connection, [&](Connection& asker) {
      asker.on_dialled(std::move(socket), packet->text.empty() ? error_text(EMFILE) : packet->text);
    });
  }
  return true;
}

void EventLoop::admit(ServicePacket packet, Fd client) {
  const size_t others = connections_.size();
  if (!client || others >= kMostConnections + kMostTurnedAway) return;
  const size_t index = packet.service;
  const uint64_t number = packet.connection = ++last_number_;
  try {
    connections_.try_emplace(number, commons_, setup_.services.at(index).service,
                             secrets_.at(index), std::move(packet), std::move(client));
  } catch (const std::exception&) {
    return;  // this client sees its connection close
  }
  tend(number, [&](Connection& connection) {
    if (others < kMostConnections) return;
    connection.turn_away("services are at their limit of " +
                         count_of(kMostConnections, "connection"));
  });
}

void EventLoop::tend(uint64_t number, const std::function<void(Connection&)>& step) {
  const auto found = connections_.find(number);
  if (found == connections_.end()) return;
  Connection& connection = found->second;
  try {
    if (step) step(connection);
    if (connection.work()) unfinished_.insert(number);
    first_deadline_ = std::min(first_deadline_, connection.deadline());
    if (!connection.is_finished()) return;
  } catch (const std::exception&) {
    // The system was short of something for one client, and the others go on.
  }
  connections_.erase(found);
}

void EventLoop::meet_deadlines() {
  const Clock::time_point now = Clock::now();
  if (now < first_deadline_) return;
  first_deadline_ = Clock::time_point::max();
  for (auto next = connections_.begin(); next != connections_.end();) {
    const auto& [number, connection] = *next++;
    if (connection.deadline() <= now) {
      tend(number, &Connection::on_deadline);
    } else {
      first_deadline_ = std::min(first_deadline_, connection.deadline());
    }
  }
}

}  // namespace assay::services
