#include "compiler/lower/callback.h"

namespace assay {
namespace {

std::optional<Remedy> obstacle_to_callback(const Plan& plan) {
  if (plan.is_unconfined())
    return Remedy{"the command is not confined", "take it out of commands.unsandboxed"};
  if (plan.external()) return Remedy{"another program makes the sandbox", "use backend auto"};
  if (plan.file_mode() != FileMode::Enforce)
    return Remedy{"file rules are not enforced", "mend that first"};
  if (!makes_calls(plan.capabilities.supervision)) return remedy_for(plan.capabilities.supervision);
  return std::nullopt;
}

}  // namespace

void mediate_for_callback(Mediation& mediated, Flags<Op> operations, Supervision supervision) {
  if (operations.empty() || !makes_calls(supervision)) return;
  mediated.decided = operations;
  mediated.sockets = mediated.listen = mediated.forks = true;
  mediated.sends = supervision == Supervision::Available;
}

void plan_callback(Plan& plan, Flags<Op> operations, const Span& whole, Diagnostics& diagnostics) {
  if (operations.empty()) return;
  if (const std::optional<Remedy> remedy = obstacle_to_callback(plan)) {
    diagnostics
        .emplace_back(Code::Unenforceable, whole,
                      "A callback cannot decide here, because " + remedy->cause, remedy->fix)
        .severity = Severity::Error;
  } else if (plan.mediated().holds_sockets() && plan.net.mode != NetMode::Block) {
    diagnostics.emplace_back(
        Code::Narrower, whole,
        "With a callback the command gets no UDP socket, and looks names up over TCP, because " +
            remedy_for(plan.capabilities.supervision).cause,
        "set \"net.mode: block\", and list what the command needs");
    const std::string given(find_variable(plan.environment.variables, "RES_OPTIONS").value_or(""));
    plan.environment.set("RES_OPTIONS", given.empty() ? "use-vc" : given + " use-vc");
  }
}

}  // namespace assay
