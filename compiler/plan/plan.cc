#include "compiler/plan/plan.h"

namespace assay {

Coverage coverage_of(std::span<const Grant> grants) {
  Coverage granted;
  for (const Grant& grant : grants) {
    if (grant.rule == kNoRule) continue;
    const Reach reach = grant.directory ? Reach::Tree : Reach::Self;
    granted.add({.path = grant.path, .reach = reach, .accesses = grant.accesses}, grant.rule,
                Effect::Allow);
  }
  return granted;
}

Names names_of(LimitMechanism /*unused*/) {
  static constexpr std::string_view kNames[] = {"clock",      "cgroup", "sampling",
                                                "supervisor", "rlimit", "nothing"};
  return kNames;
}

uint64_t PlannedLimits::held(Resource resource, LimitMechanism by) const {
  const auto found = std::ranges::find(*this, resource, &PlannedLimit::resource);
  return found != end() && found->by == by ? found->value : 0;
}

bool PlannedLimits::uses(LimitMechanism by) const {
  return std::ranges::count(*this, by, &PlannedLimit::by) != 0;
}

FileMode Plan::file_mode() const {
  return visit([](const Confined& run) { return run.files; },
               [](const External&) { return FileMode::Enforce; },
               [](const Unconfined&) { return FileMode::Off; });
}

const SeccompRules& Plan::seccomp() const {
  static const SeccompRules none;
  return *visit([](const Confined& run) { return &run.seccomp; },
                [](const External& run) { return &run.seccomp; },
                [](const Unconfined&) { return &none; });
}

const Mediation& Plan::mediated() const {
  static constexpr Mediation kNone;
  return *visit([](const Confined& run) { return &run.mediated; },
                [](const External&) { return &kNone; }, [](const Unconfined&) { return &kNone; });
}

std::vector<Gap> Plan::gaps() const {
  return visit([](const Confined& run) { return run.gaps; },
               [](const External& run) { return run.gaps; },
               [](const Unconfined&) { return std::vector<Gap>(); });
}

}  // namespace assay
