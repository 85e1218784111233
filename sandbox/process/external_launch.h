#pragma once

#include <span>
#include <string>
#include <vector>

#include "compiler/plan/plan.h"
#include "sandbox/process/signals.h"
#include "sandbox/supervisor/logged_calls.h"

// Under bubblewrap or Firejail, that program starts this one again inside its sandbox, to be the
// reaper there. So the command gets the seccomp filter, its signals and its exit status as under
// any backend, and its environment never reaches the wrapper, which runs unconfined.

namespace assay {

/// What the inner reaper needs besides the plan.
struct Surroundings {
  Watch watch;
  std::vector<int> kept_descriptors;
  int channel;
  int cgroup_entrance;
};

/// Executes the plan's wrapper. For a fresh child, which it ends if that fails.
[[noreturn]] void become_wrapper(const Plan& plan, Surroundings surroundings,
                                 const BlockedSignals& signals);

/// The inner side, which finds its job in `descriptor`. Throws SetupError.
[[noreturn]] void keep_from_inside(int descriptor, std::span<char> command_line);

}  // namespace assay
