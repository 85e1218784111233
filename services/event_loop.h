#pragma once

#include <map>
#include <set>

#include "services/connection.h"

namespace assay::services {

/// Serves the connections that Assay sends, on one thread.
class EventLoop {
 public:
  /// Takes all that it will need from the system. Throws SetupError.
  explicit EventLoop(ServiceSetup setup);

  /// Returns when Assay has closed the channel.
  void run();

 private:
  bool read_channel();
  void admit(ServicePacket packet, Fd client);
  /// Takes `step` with the connection `number` if that is still there, and lets it work.
  void tend(uint64_t number, const std::function<void(Connection&)>& step = {});
  void meet_deadlines();
  int patience() const;

  ServiceSetup setup_;
  std::vector<Secret> secrets_;
  Commons commons_;
  std::map<uint64_t, Connection> connections_;
  std::set<uint64_t> unfinished_;  ///< those that gave up their turn
  uint64_t last_number_ = 0;
  Clock::time_point first_deadline_ = Clock::time_point::max();  ///< or earlier
};

}  // namespace assay::services
