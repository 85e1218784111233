#pragma once

#include <ctime>
#include <optional>
#include <vector>

#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// A system call that, under the conditions, takes a time that may be one on the wall clock.
struct DeadlineCall {
  /// What says which clock it is.
  enum class Clock { Realtime, FirstArgument, TimerDescriptor, TimerId };

  long number;
  int argument;  ///< points to the time
  Conditions conditions;
  Clock clock = Clock::Realtime;

  /// Then an interval comes before the time, and the time zero stops the timer.
  bool sets_timer() const { return clock == Clock::TimerDescriptor || clock == Clock::TimerId; }
};

/// Those of one number differ only in their conditions.
const std::vector<DeadlineCall>& deadline_calls();

/// The clock that the call is about, or -1 if it names no timer. Nothing if the kernel does not
/// say.
std::optional<clockid_t> clock_of(const DeadlineCall& call, const TrappedCall& trapped);

}  // namespace assay
