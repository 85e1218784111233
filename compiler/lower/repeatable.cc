#include "compiler/lower/repeatable.h"

#include <fmt/core.h>

namespace assay {
namespace {

Remedy why_not_repeatable(const Plan& plan) {
  if (plan.is_unconfined())
    return {"the command runs unconfined", "take it out of commands.unsandboxed"};
  if (plan.external())
    return {fmt::format("{} runs the command", name_of(plan.backend)),
            "use backend auto, on a kernel with Landlock"};
  return remedy_for(plan.capabilities.supervision);
}

}  // namespace

void plan_repeatable_run(Plan& plan, const Policy& policy, Diagnostics& diagnostics) {
  const Appearance& shown = policy.appearance;
  auto* run = std::get_if<Confined>(&plan.sandbox);
  if (run != nullptr && makes_calls(plan.capabilities.supervision)) {
    run->mediated.clock = shown.sets_time();
    run->mediated.randomness = shown.random_seed.has_value();
    return;
  }
  const auto refuse = [&](const Span& span, std::string_view what) {
    const Remedy remedy = why_not_repeatable(plan);
    diagnostics
        .emplace_back(Code::Unenforceable, span, fmt::format("{}, because {}", what, remedy.cause),
                      remedy.fix)
        .severity = Severity::Error;
  };
  if (shown.sets_time()) {
    const Span& frozen = policy.span_of("process.time_frozen");
    refuse(shown.time_start ? shown.time_start->span : frozen, "The clock cannot be set");
  }
  if (shown.random_seed) refuse(shown.random_seed->span, "Randomness cannot be seeded");
}

}  // namespace assay
