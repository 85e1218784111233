#pragma once

#include <span>

#include "sandbox/confine/pre_exec.h"
#include "sandbox/process/forked_command.h"
#include "sandbox/process/signals.h"

namespace assay {

/// As execve takes them. They point into `strings`.
std::vector<char*> c_strings(const std::vector<std::string>& strings);

/// What the reaper needs, prepared before the fork.
struct ReaperJob {
  const Confinement& confinement;
  const BlockedSignals& signals;
  const char* executable;
  char* const* arguments;
  char* const* environment;
  const PlannedLimits& limits;
  std::span<char> command_line;  ///< this process's own, to overwrite
  int channel;
  pid_t assay;
  const ForkedCommand* forked = nullptr;  ///< runs in place of the executable
};

/// The life of the reaper, a small unconfined process between Assay and the command. It starts the
/// command, adopts its orphans, passes signals on and keeps the limits that need watching. When the
/// command ends, a limit ends it or Assay dies, it kills whatever is left. Fork it from a process
/// that has one thread.
[[noreturn]] void run_reaper(const ReaperJob& job);

}  // namespace assay
