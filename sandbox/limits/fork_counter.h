#pragma once

#include <chrono>
#include <map>
#include <span>

#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Holds the descendants of a process to a number of tasks, by counting them when one is to fork.
class ForkCounter {
 public:
  /// A limit of 0 is none, here and in `lower`.
  ForkCounter(pid_t root, uint64_t limit) : root_(root) { lower(limit); }

  void lower(uint64_t limit) {
    if (limit != 0 && limit < limit_) limit_ = limit;
  }

  /// The calls that make a process or a thread, but for clone3, which the filter refuses.
  static std::span<const long> calls();

  void serve(const TrappedCall& trapped);
  bool has_refused() const { return has_refused_; }

 private:
  using Clock = std::chrono::steady_clock;

  uint64_t count();

  pid_t root_;
  uint64_t limit_ = UINT64_MAX;
  uint64_t at_most_ = 1;                        ///< the last count, plus every fork since
  std::map<pid_t, Clock::time_point> forking_;  ///< threads whose new task may not show yet
  bool has_refused_ = false;
};

}  // namespace assay
