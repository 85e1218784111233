#pragma once

#include <chrono>
#include <optional>

#include "compiler/plan/plan.h"
#include "sandbox/limits/cpu_budget.h"
#include "sandbox/limits/process_samples.h"

namespace assay {

/// Holds this process's descendants to the limits on memory and processor time where there is no
/// cgroup, by measuring them now and then.
class Sampler {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Sampler(const PlannedLimits& limits);

  /// Holds them to that many bytes too, from now on.
  void lower_memory(uint64_t limit);

  /// When `check` is next due, if ever.
  std::optional<Clock::time_point> due() const { return due_; }

  /// Pauses the tree for as long as it is ahead of its processor time. Returns false if it has
  /// more memory than it may.
  bool check();

 private:
  void throttle(const std::vector<ProcessSample>& tree);

  uint64_t memory_limit_;
  uint64_t cpu_percent_;
  CpuBudget cpu_budget_;
  std::optional<Clock::time_point> due_;
  Clock::time_point last_check_;
};

}  // namespace assay
