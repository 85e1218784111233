#include "compiler/lower/gaps.h"

#include <algorithm>

namespace assay {
namespace {

/// Decides who guards Unix sockets. Returns whether nobody does where the policy asks for it.
bool guard_unix_sockets(Plan& plan) {
  const NetRules& net = plan.net;
  const Supervision supervision = plan.capabilities.supervision;
  const bool denies = std::ranges::count(plan.rules, Effect::Deny, &Rule::effect) != 0;
  const bool wanted = !net.any_unix || denies;
  const bool landlock_suffices = (plan.handled.fs & kResolveUnixBit) != 0 && !net.any_unix &&
                                 net.unix_sockets.empty() && !denies;
  // An outer supervisor connects in its own name, which no rule of ours sees.
  if (landlock_suffices) return supervision == Supervision::Taken;
  plan.handled.fs &= ~kResolveUnixBit;
  if (plan.files != FileMode::Enforce || supervision != Supervision::Available) return wanted;
  plan.mediated.sockets = plan.mediated.sockets || wanted;
  return false;
}

Remedy why_open(Gap gap, const Plan& plan) {
  const Supervision supervision = plan.capabilities.supervision;
  const bool of_files = gap == Gap::UnixSockets || gap == Gap::Metadata || gap == Gap::DeviceIoctl;
  if (of_files && plan.files != FileMode::Enforce) {
    return {"file rules are not enforced", "mend that first"};
  }
  switch (gap) {
    case Gap::Ipc: return {"nothing closes it", "remove it from \"require\""};
    case Gap::DeviceIoctl: return {"it takes Landlock ABI 5", "use Linux 6.10 or later"};
    case Gap::Signals: return {"it takes Landlock ABI 6", "use Linux 6.12 or later"};
    case Gap::UncountedMemory: return {"it takes a cgroup", "see \"assay doctor\""};
    case Gap::Tracing: return {"it takes Landlock", "see \"assay doctor\""};
    default: break;
  }
  if (supervision != Supervision::Available) return remedy_for(supervision);
  return {"it takes Landlock ABI 6", "use Linux 6.12 or later, or remove \"unix: any\""};
}

}  // namespace

std::string_view describe(Gap gap) {
  switch (gap) {
    case Gap::UnixSockets: return "Unix sockets by path";
    case Gap::Metadata: return "file metadata (chmod, chown, times, xattrs)";
    case Gap::Ipc: return "System V IPC";
    case Gap::DeviceIoctl: return "ioctl on readable devices";
    case Gap::Signals: return "signals to outside processes";
    case Gap::AbstractSockets: return "abstract Unix sockets";
    case Gap::Tracing: return "tracing outside processes";
    case Gap::UncountedMemory: return "memory held in files, pipes and the kernel";
    case Gap::Scheduling: return "priority and affinity of outside processes";
    case Gap::MaskReplacement: break;
  }
  return "a masked path that is replaced from outside";
}

void close_gaps(Plan& plan, std::span<const Requirement> required, Diagnostics& diagnostics) {
  const int abi = plan.capabilities.landlock_abi;
  const Supervision supervision = plan.capabilities.supervision;
  const bool enforced = plan.files == FileMode::Enforce;
  const bool sockets_open = guard_unix_sockets(plan);
  plan.mediated.metadata = enforced && supervision == Supervision::Available;
  plan.mediated.processes =
      supervision == Supervision::Available || supervision == Supervision::Blind;
  // Only a socket that was handed in could listen. Peers see Assay in any case, if it connects.
  if (plan.net.is_closed() && plan.mediated.sockets) plan.mediated.listen = true;
  const std::pair<Gap, bool> candidates[] = {
      {Gap::UnixSockets, sockets_open},
      {Gap::Metadata, !plan.mediated.metadata},
      {Gap::Ipc, true},
      {Gap::DeviceIoctl, !enforced || abi < kAbiIoctl},
      {Gap::Signals, abi < kAbiScopes},
      {Gap::AbstractSockets,
       !plan.mediated.sockets && (abi < kAbiScopes || supervision == Supervision::Taken)},
      {Gap::Tracing, plan.handled.fs == 0},
      {Gap::Scheduling, !plan.mediated.processes},
      {Gap::MaskReplacement, !plan.masks.empty()},
      {Gap::UncountedMemory, plan.limits.held(Resource::Memory, LimitMechanism::Sampling) != 0},
  };
  for (const auto& [gap, open] : candidates) {
    if (open) plan.gaps.push_back(gap);
  }
  for (const Requirement& requirement : required) {
    if (std::ranges::count(plan.gaps, requirement.closed) == 0) continue;
    Remedy remedy = why_open(requirement.closed, plan);
    diagnostics.emplace_back(Code::Unenforceable, requirement.span,
                             "Required but not covered, because " + remedy.cause + ": " +
                                 std::string(describe(requirement.closed)),
                             std::move(remedy.fix));
  }
}

}  // namespace assay
