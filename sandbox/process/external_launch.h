#pragma once

#include "sandbox/process/launch.h"

// Under bubblewrap or Firejail, that program starts this one again inside its sandbox, to be the
// reaper there. So the command gets the seccomp filter, its signals and its exit status as under
// any backend, and its environment never reaches the wrapper, which runs unconfined.

namespace assay {

/// Executes the backend's program. For a fresh child, which it ends if that fails.
[[noreturn]] void become_wrapper(const Plan& plan, const External& external, LaunchOptions options,
                                 int channel, const BlockedSignals& signals);

/// The inner side, which finds its job in `descriptor`. Throws SetupError.
[[noreturn]] void keep_from_inside(int descriptor, std::span<char> command_line);

}  // namespace assay
