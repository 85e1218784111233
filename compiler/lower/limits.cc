#include <fmt/core.h>
#include "compiler/lower/lower.h"

namespace assay {
namespace {

constexpr const char* kGetCgroup =
    "run in a delegated cgroup v2, as under \"systemd-run --user --scope\"";

LimitMechanism best_for(Resource resource, const Capabilities& capabilities) {
  if (resource == Resource::Timeout) return LimitMechanism::Clock;
  if (resource == Resource::OpenFiles) return LimitMechanism::Rlimit;
  if (capabilities.cgroup.has(resource)) return LimitMechanism::Cgroup;
  if (resource == Resource::Processes && capabilities.own_process_count)
    return LimitMechanism::Rlimit;
  if (!capabilities.process_tree) return LimitMechanism::Nothing;
  if (resource != Resource::Processes) return LimitMechanism::Sampling;
  return makes_calls(capabilities.supervision) ? LimitMechanism::Supervisor
                                               : LimitMechanism::Nothing;
}

std::optional<Remedy> shortfall_of(const PlannedLimit& limit) {
  if (limit.resource == Resource::OpenFiles) {
    return Remedy{"holds for each process, and not for all together",
                  "Linux has no such limit for a tree; limits.processes bounds the total"};
  }
  if (limit.by == LimitMechanism::Nothing) return Remedy{"cannot be enforced here", kGetCgroup};
  if (limit.by == LimitMechanism::Sampling && limit.resource == Resource::CpuPercent) {
    return Remedy{"is held by pausing the command, which a hostile one can undo", kGetCgroup};
  }
  return std::nullopt;
}

}  // namespace

PlannedLimits plan_limits(const Limits& limits, const Capabilities& capabilities,
                          Diagnostics& diagnostics) {
  PlannedLimits planned;
  for (const Resource resource : kEachResource) {
    const Cap& cap = limits[resource];
    if (!cap) continue;
    planned.push_back({resource, cap.value, best_for(resource, capabilities)});
    if (std::optional<Remedy> shortfall = shortfall_of(planned.back())) {
      planned.back().fidelity = Fidelity::Wider;
      diagnostics.emplace_back(Code::Unenforceable, cap.span,
                               fmt::format("limits.{} {}", name_of(resource), shortfall->cause),
                               std::move(shortfall->fix));
    }
  }
  return planned;
}

}  // namespace assay
