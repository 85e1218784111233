#include "compiler/lower/external_backend.h"

#include <algorithm>
#include <set>

#include "base/text.h"
#include "compiler/targets/bwrap.h"
#include "compiler/targets/firejail.h"

namespace assay {
namespace {

Report translate(const Compilation& compilation, Wrapper& wrapper) {
  if (compilation.plan.backend == Backend::Bubblewrap) {
    BwrapArguments arguments = bwrap_arguments(compilation);
    wrapper.arguments = std::move(arguments.words);
    return std::move(arguments.report);
  }
  FirejailProfile profile = firejail_profile(compilation);
  // Firejail takes only 128 arguments.
  wrapper.profile = join(profile.lines, "\n") + "\n";
  wrapper.profile_path = child_of(compilation.context.tmpdir, "assay.profile");
  wrapper.arguments = {"--quiet", "--profile=" + wrapper.profile_path, "--keep-fd=all",
                       "--deterministic-shutdown"};
  if (compilation.plan.limits.uses(LimitMechanism::Clock) ||
      compilation.plan.limits.uses(LimitMechanism::Sampling)) {
    profile.report.setting("limits").add(Fidelity::Wider,
                                         "the command can stop what keeps its limits");
  }
  return std::move(profile.report);
}

/// Each distinct way of being wider is said once, at the first rule that has it.
void take_report(const Report& report, Plan& plan, const Span& whole, Diagnostics& diagnostics) {
  const std::string backend(name_of(plan.backend));
  std::set<std::string> said;
  const auto say = [&](const Finding& finding, const Span& span) {
    for (const Remark& remark : finding.remarks) {
      const bool blocked =
          finding.subject.starts_with("net.") && remark.fidelity == Fidelity::Narrower;
      if ((remark.fidelity != Fidelity::Wider && !blocked) || !said.insert(remark.text).second)
        continue;
      diagnostics.emplace_back(blocked ? Code::Narrower : Code::Unenforceable, span,
                               "Under " + backend + ", " + finding.subject + ": " + remark.text,
                               "backend auto has no such shortfall on a kernel with Landlock");
    }
  };
  for (size_t i = 0; i < plan.rules.size(); ++i) {
    plan.rules[i].lower_fidelity(report.rules[i].fidelity(), "see \"assay policy compile\"");
    say(report.rules[i], plan.rules[i].origin == Origin::Baseline ? whole : plan.rules[i].span);
  }
  for (const Finding& finding : report.settings) say(finding, whole);
  plan.gaps = report.gaps;
  if (plan.limits.held(Resource::Memory, LimitMechanism::Sampling) != 0)
    plan.gaps.push_back(Gap::UncountedMemory);
}

}  // namespace

Command find_wrapper(Backend backend, const Context& context, Resolver& resolver) {
  const Context lookup{.cwd = "/",
                       .command = {backend == Backend::Firejail ? "firejail" : "bwrap"}};
  return inspect_command(lookup, {.variables = context.environment}, resolver);
}

void lower_to_wrapper(Plan& plan, const Policy& policy, const Context& context, Resolver& resolver,
                      const Evaluator& evaluator, Diagnostics& diagnostics) {
  const std::string backend(name_of(plan.backend));
  Wrapper& wrapper = plan.wrapper.emplace();
  for (Conflict& conflict : plan.conflicts) {
    if (conflict.mechanism == Mechanism::None) conflict.mechanism = Mechanism::Mask;
  }
  try {
    const bool disk_known = resolver.fs().status("/").kind != FileKind::Unknown;
    Report report = translate({policy, context, plan, disk_known, true, true}, wrapper);
    if (!context.backend_arguments.empty()) {
      report.setting("--backend-arg").add(Fidelity::Wider, "what these allow is not checked");
    }
    take_report(report, plan, policy.span, diagnostics);
    wrapper.excess = std::move(report.excess);
  } catch (const Unspellable& refusal) {
    diagnostics.emplace_back(
        Code::InvalidPath, policy.span,
        backend + " cannot be given " + in_quotes(refusal.text) + ": " + refusal.reason,
        "rename it, or use another backend");
  }
  wrapper.arguments.insert(wrapper.arguments.end(), context.backend_arguments.begin(),
                           context.backend_arguments.end());
  if (plan.net.mode == NetMode::Block)
    plan.net = {.mode = NetMode::Block, .any_unix = plan.net.any_unix};
  if (context.command.empty()) return;

  const Command program = find_wrapper(plan.backend, context, resolver);
  if (program.obstacle || program.needs.empty()) {
    diagnostics.emplace_back(
        Code::PathNotFound, policy.span,
        "Path not found: the program " + program.arguments[0] + " is not on PATH",
        "install the package " + backend);
    return;
  }
  wrapper.program = program.needs[0].paths[0];
  wrapper.inner = context.own_program;
  if (evaluator.judge(wrapper.program, Access::Write).allowed) {
    diagnostics.emplace_back(Code::Unenforceable, policy.span,
                             wrapper.program + " runs unconfined, and the sandbox can change it",
                             "check that it is the real program, and do not grant write on it");
  }
}

}  // namespace assay
