#include "sandbox/supervisor/repeatable/set_clock.h"

#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timex.h>

namespace assay {
namespace {

constexpr int64_t kSecond = 1'000'000'000;
constexpr int64_t kMicrosecond = 1'000;

int64_t nanoseconds_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * kSecond + time.tv_nsec;
}

template <typename T>
long store_in(const TrappedCall& trapped, int argument, const T& value) {
  const std::string_view bytes(reinterpret_cast<const char*>(&value), sizeof(value));
  return trapped.store(trapped.argument(argument), bytes) ? 0 : -EFAULT;
}

template <typename T>
long store_unless_null(const TrappedCall& trapped, int argument, const T& value) {
  return trapped.argument(argument) == 0 ? 0 : store_in(trapped, argument, value);
}

long read_adjustment(const TrappedCall& trapped, int argument, timespec now) {
  const std::optional<timex> request = trapped.object<timex>(trapped.argument(argument));
  if (!request) return -EFAULT;
  if (request->modes != 0 && request->modes != ADJ_OFFSET_SS_READ) return -EPERM;
  timex state{.modes = request->modes};
  const int result = adjtimex(&state);
  if (result < 0) return -errno;
  state.time = {now.tv_sec, now.tv_nsec / ((state.status & STA_NANO) != 0 ? 1 : kMicrosecond)};
  state.tai = 0;
  return store_in(trapped, argument, state) == 0 ? result : -EFAULT;
}

}  // namespace

SetClock::SetClock(const Appearance& appearance)
    : mask(appearance.time_frozen == true ? 0 : -1),
      base((appearance.time_start ? appearance.time_start->value * kSecond
                                  : nanoseconds_on(CLOCK_REALTIME)) -
           (nanoseconds_on(CLOCK_BOOTTIME) & mask)) {}

timespec SetClock::now() const {
  const int64_t time = (nanoseconds_on(CLOCK_BOOTTIME) & mask) + base;
  return {time / kSecond, time % kSecond};
}

std::optional<timespec> SetClock::on_host(clockid_t clock, timespec deadline) const {
  if (deadline.tv_sec < 0 || deadline.tv_sec >= INT64_MAX / kSecond || deadline.tv_nsec < 0 ||
      deadline.tv_nsec >= kSecond) {
    return std::nullopt;
  }
  // The host's clock is read last, so that no wait ends early.
  const timespec set = now();
  const int64_t host = nanoseconds_on(clock == CLOCK_TAI ? CLOCK_TAI : CLOCK_REALTIME);
  const int64_t nanoseconds = host + deadline.tv_nsec - set.tv_nsec;
  const int64_t seconds = deadline.tv_sec - set.tv_sec + nanoseconds / kSecond;
  return seconds > 0 ? timespec{seconds, nanoseconds % kSecond} : timespec{1, 0};
}

long read_set_clock(const TrappedCall& trapped, const SetClock& clock) {
  const timespec now = clock.now();
  switch (trapped.call()) {
    case SYS_clock_gettime: return store_in(trapped, 1, now);
    case SYS_adjtimex: return read_adjustment(trapped, 0, now);
    case SYS_clock_adjtime: return read_adjustment(trapped, 1, now);
    case SYS_gettimeofday: {
      const struct timezone utc {};
      const long error =
          store_unless_null(trapped, 0, timeval{now.tv_sec, now.tv_nsec / kMicrosecond});
      return error != 0 ? error : store_unless_null(trapped, 1, utc);
    }
    default: return store_unless_null(trapped, 0, now.tv_sec) == 0 ? now.tv_sec : -EFAULT;  // time
  }
}

}  // namespace assay
