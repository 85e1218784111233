#pragma once

#include <vector>

#include "compiler/host/capabilities.h"
#include "compiler/rules/resolved_rule.h"
#include "policy/language/controls.h"

namespace assay {

constexpr std::string_view kCgroupMount = "/sys/fs/cgroup";

/// What holds a limit.
enum class LimitMechanism {
  Clock,
  Cgroup,
  Sampling,    ///< the reaper measures the tree, and kills or pauses it
  Supervisor,  ///< it counts the tree before each fork
  Rlimit,
  Nothing,
};
Names names_of(LimitMechanism);

struct PlannedLimit {
  Resource resource;
  uint64_t value;
  LimitMechanism by;
  Fidelity fidelity = Fidelity::Exact;
};

struct PlannedLimits : std::vector<PlannedLimit> {
  /// The limit's value if `by` is what holds it, else 0.
  uint64_t held(Resource resource, LimitMechanism by) const;
  bool uses(LimitMechanism by) const;
};

/// Chooses the best mechanism that the host has for each limit, and reports those that are wider.
PlannedLimits plan_limits(const Limits& limits, const Capabilities& capabilities,
                          Diagnostics& diagnostics);

}  // namespace assay
