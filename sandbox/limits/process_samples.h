#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "compiler/host/file_system.h"

namespace assay {

/// One process, as /proc showed it.
struct ProcessSample {
  pid_t pid = 0;
  pid_t parent = 0;
  char state = 0;
  uint64_t terminal = 0;  ///< the device number of its controlling one
  uint64_t threads = 0;
  uint64_t cpu_ticks = 0;  ///< its own and its reaped children's
};

/// Whether /proc lists children, which all of this needs.
bool can_sample_processes();

ProcessSample sample_process(pid_t pid);

/// 0 if `task` is a descendant of `root`, -ESRCH if there is no such task, and else -EPERM.
long check_descent(pid_t task, pid_t root);

/// The descendants of `root`, without `root` itself.
std::vector<ProcessSample> sample_descendants(pid_t root);

/// The entries of /proc/PID/task.
std::vector<DirectoryEntry> threads_of(pid_t pid);

/// The text of /proc/PID/NAME, or "".
std::string read_process_file(pid_t pid, const std::string& name);

/// The number after `label` in `text`, or 0.
uint64_t number_after(std::string_view text, std::string_view label);

/// Nothing if `task` is gone, or closed to us. The task 0 is the caller.
std::optional<uint64_t> hard_limit_of(pid_t task, decltype(RLIMIT_RSS) resource);

}  // namespace assay
