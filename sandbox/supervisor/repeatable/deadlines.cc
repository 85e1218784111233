#include "sandbox/supervisor/repeatable/deadlines.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

#include <fmt/core.h>
#include <charconv>

#include "sandbox/kernel_interface.h"
#include "sandbox/limits/process_samples.h"
#include "sandbox/supervisor/repeatable/set_clock.h"

namespace assay {
namespace {

std::vector<DeadlineCall> list_deadline_calls() {
  using enum DeadlineCall::Clock;
  const Condition absolute = !low_half_is(1, 0, TIMER_ABSTIME);
  static_assert(TIMER_ABSTIME == TFD_TIMER_ABSTIME);
  std::vector<DeadlineCall> calls = {{SYS_timerfd_settime, 2, {absolute}, TimerDescriptor},
                                     {SYS_timer_settime, 2, {absolute}, TimerId},
                                     {SYS_mq_timedsend, 4},
                                     {SYS_mq_timedreceive, 4},
                                     {SYS_futex_waitv, 3, {low_half_is(4, CLOCK_REALTIME)}},
                                     {kernel::kFutexWait, 4, {low_half_is(5, CLOCK_REALTIME)}}};
  for (const uint32_t clock : kWallClocks)
    calls.push_back({SYS_clock_nanosleep, 2, {low_half_is(0, clock), absolute}, FirstArgument});
  for (const int operation :
       {FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, FUTEX_WAIT_REQUEUE_PI | FUTEX_CLOCK_REALTIME,
        FUTEX_LOCK_PI2 | FUTEX_CLOCK_REALTIME, FUTEX_LOCK_PI}) {
    const Condition is_it =
        low_half_is(1, static_cast<uint32_t>(operation), ~uint32_t{FUTEX_PRIVATE_FLAG});
    calls.push_back({SYS_futex, 3, {is_it}});
  }
  return calls;
}

/// The number after the first `label` from `start` on, or -1.
clockid_t clock_in(std::string_view text, size_t start, std::string_view label) {
  clockid_t clock = -1;
  if (const size_t at = text.find(label, start); at != std::string_view::npos)
    std::from_chars(text.data() + at + label.size(), text.data() + text.size(), clock);
  return clock;
}

}  // namespace

const std::vector<DeadlineCall>& deadline_calls() {
  static const std::vector<DeadlineCall> kCalls = list_deadline_calls();
  return kCalls;
}

std::optional<clockid_t> clock_of(const DeadlineCall& call, const TrappedCall& trapped) {
  const int first = trapped.int_argument(0);
  switch (call.clock) {
    case DeadlineCall::Clock::Realtime: return CLOCK_REALTIME;
    case DeadlineCall::Clock::FirstArgument: return first;
    case DeadlineCall::Clock::TimerDescriptor:
      return clock_in(read_process_file(trapped.thread_id(), fmt::format("fdinfo/{}", first)), 0,
                      "\nclockid: ");
    case DeadlineCall::Clock::TimerId: break;
  }
  if (access("/proc/self/timers", F_OK) != 0) return std::nullopt;
  const std::string timers = "\n" + read_process_file(trapped.thread_id(), "timers");
  return clock_in(timers, timers.find(fmt::format("\nID: {}\n", first)), "\nClockID: ");
}

}  // namespace assay
