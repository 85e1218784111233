// Calls that change another process. The operand is its id, or "self", "parent" or "child".

#include <linux/ioprio.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

/// The child lives until the pipe closes.
long change_child(long (*change)(pid_t)) {
  int ends[2];
  if (pipe(ends) != 0) return -1;
  const Fd reading(ends[0]);
  const Fd writing(ends[1]);
  const pid_t child = fork();
  if (child != 0) return child < 0 ? -1 : change(child);
  char byte = 0;
  close(ends[1]);
  _exit(static_cast<int>(read(ends[0], &byte, 1)));
}

template <long (*Change)(pid_t)>
long change(const Operands& operands) {
  const std::string& target = operands.at(1);
  if (target == "child") return change_child(Change);
  if (target == "parent") return Change(getppid());
  return Change(target == "self" ? getpid() : std::stoi(target));
}

long forbid_core_files(pid_t target) {
  const rlimit none{};
  return prlimit(target, RLIMIT_CORE, &none, nullptr);
}

long renice(pid_t target) {
  return setpriority(PRIO_PROCESS, static_cast<id_t>(target), getpriority(PRIO_PROCESS, 0));
}

long pin(pid_t target) {
  cpu_set_t own;
  return sched_getaffinity(0, sizeof(own), &own) != 0
             ? -1
             : sched_setaffinity(target, sizeof(own), &own);
}

long make_batch(pid_t target) {
  const sched_param plain{};
  return sched_setscheduler(target, SCHED_BATCH, &plain);
}

long lower_io_priority(pid_t target) {
  return syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, target, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, 7));
}

}  // namespace

Experiments scheduling_experiments() {
  return {{"limit", change<forbid_core_files>},
          {"renice", change<renice>},
          {"taskset", change<pin>},
          {"chrt", change<make_batch>},
          {"ionice", change<lower_io_priority>}};
}

}  // namespace assay::probe
