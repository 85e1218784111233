#include "sandbox/supervisor/process_calls.h"

#include <linux/ioprio.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <algorithm>

#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

constexpr ProcessCall kProcessCalls[] = {
    {SYS_setpriority, {{PRIO_PROCESS, PRIO_PGRP}}},
    {SYS_ioprio_set, {{IOPRIO_WHO_PROCESS, IOPRIO_WHO_PGRP}}},
    {SYS_sched_setaffinity},
    {SYS_sched_setscheduler},
    {SYS_sched_setparam},
    {SYS_sched_setattr},
    {SYS_prlimit64},
};

}  // namespace

std::span<const ProcessCall> process_calls() { return kProcessCalls; }

void serve_process_call(const TrappedCall& trapped) {
  const ProcessCall& call = *std::ranges::find(kProcessCalls, trapped.call(), &ProcessCall::number);
  const pid_t id = trapped.int_argument(static_cast<int>(call.id_argument()));
  const auto kind = static_cast<uint32_t>(trapped.argument(0));
  // A group is the command's if one of its processes founded it. Its first group is ours too.
  const bool by_id = !call.kinds || kind == call.kinds->process || kind == call.kinds->group;
  if (!by_id || id == 0) return trapped.answer(-EPERM);
  // A process namespace that the command has made holds nothing else.
  const bool is_own = id == trapped.thread_id() || trapped.has_own_namespace("pid");
  const long error = is_own ? 0 : check_descent(id, trapped.reaper());
  return error == 0 ? trapped.resume() : trapped.answer(error);
}

}  // namespace assay
