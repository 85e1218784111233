#pragma once

#include <chrono>

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Puts a mask back when an outside process has replaced the path beneath it.
///
/// It looks at each path in turn, because inotify misses what other machines and hosts do to a
/// shared folder, and closing its descriptor would add milliseconds to every run.
class MaskWatch {
 public:
  /// `process` is in the namespace that has the `mounts`. Throws SetupError.
  MaskWatch(std::span<const PlannedMount> mounts, pid_t process);

  /// The milliseconds after which `advance` is due.
  int patience() const;
  void advance();

 private:
  using Clock = std::chrono::steady_clock;

  bool has_dropped(const PlannedMount& mount) const;
  [[noreturn]] void put_back_and_exit() const;

  std::span<const PlannedMount> mounts_;
  Fd root_;
  Fd user_namespace_;
  Fd mount_namespace_;
  Clock::time_point next_look_;
};

}  // namespace assay
