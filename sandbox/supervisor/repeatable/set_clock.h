#pragma once

#include <array>
#include <cstdint>
#include <ctime>
#include <optional>

#include "policy/language/appearance.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// The clocks that tell the date. All of them show the set time.
constexpr std::array<uint32_t, 4> kWallClocks = {CLOCK_REALTIME, CLOCK_REALTIME_COARSE,
                                                 CLOCK_REALTIME_ALARM, CLOCK_TAI};

/// The command's wall clock. In nanoseconds it reads `(CLOCK_BOOTTIME & mask) + base`, here and in
/// the vDSO.
struct SetClock {
  /// Starts it.
  explicit SetClock(const Appearance& appearance);

  timespec now() const;
  /// What the host's `clock` will read after as long as `deadline` is away on this one. Nothing if
  /// the kernel will refuse `deadline`, or takes it for never.
  std::optional<timespec> on_host(clockid_t clock, timespec deadline) const;

  int64_t mask;
  int64_t base;
};

/// The result of a call that reads the wall clock.
long read_set_clock(const TrappedCall& trapped, const SetClock& clock);

}  // namespace assay
