#include <set>

#include "base/text.h"
#include "compiler/lower/lower.h"
#include "compiler/targets/target.h"

namespace assay {
namespace {

Report translate(const Compilation& compilation, const PlannedLimits& limits, External& run) {
  if (compilation.resolved.backend == Backend::Bubblewrap) {
    BwrapArguments arguments = bwrap_arguments(compilation);
    run.arguments = std::move(arguments.words);
    return std::move(arguments.report);
  }
  Output profile = to_firejail(compilation);
  // Firejail takes only 128 arguments.
  run.profile = std::move(profile.text);
  run.profile_path = child_of(compilation.context.tmpdir, "assay.profile");
  run.arguments = {"--quiet", "--profile=" + run.profile_path, "--keep-fd=all",
                   "--deterministic-shutdown"};
  if (limits.uses(LimitMechanism::Clock) || limits.uses(LimitMechanism::Sampling)) {
    profile.report.setting("limits").add(Fidelity::Wider,
                                         "the command can stop what keeps its limits");
  }
  return std::move(profile.report);
}

/// Each distinct way of being wider is said once, at the first rule that has it.
void take_report(const Report& report, ResolvedPolicy& resolved, const Span& whole,
                 Diagnostics& diagnostics) {
  const std::string backend(name_of(resolved.backend));
  std::set<std::string> said;
  const auto say = [&](const Finding& finding, const Span& span) {
    for (const Remark& remark : finding.remarks) {
      const bool blocked =
          finding.subject.starts_with("net.") && remark.fidelity == Fidelity::Narrower;
      if ((remark.fidelity != Fidelity::Wider && !blocked) || !said.insert(remark.text).second)
        continue;
      diagnostics.emplace_back(
          blocked ? Code::Narrower : Code::Unenforceable, span,
          fmt::format("Under {}, {}: {}", backend, finding.subject, remark.text),
          "backend auto has no such shortfall on a kernel with Landlock");
    }
  };
  for (size_t i = 0; i < resolved.rules.size(); ++i) {
    resolved.rules[i].lower_fidelity(report.rules[i].fidelity(), "see \"assay policy compile\"");
    say(report.rules[i],
        resolved.rules[i].origin == Origin::Baseline ? whole : resolved.rules[i].span);
  }
  for (const Finding& finding : report.settings) say(finding, whole);
}

}  // namespace

Command find_wrapper(Backend backend, const Context& context, Resolver& resolver) {
  const Context lookup{.cwd = "/",
                       .command = {backend == Backend::Firejail ? "firejail" : "bwrap"}};
  return inspect_command(lookup, {.variables = context.environment}, resolver);
}

External lower_external(const Policy& policy, ResolvedPolicy& resolved, const PlannedLimits& limits,
                        const Context& context, Resolver& resolver, Diagnostics& diagnostics) {
  const std::string backend(name_of(resolved.backend));
  External run;
  for (Conflict& conflict : resolved.conflicts) {
    if (conflict.mechanism == Mechanism::None) conflict.mechanism = Mechanism::Mask;
  }
  try {
    const bool disk_known = resolver.fs().status("/").kind != FileKind::Unknown;
    Report report = translate({policy, context, resolved, disk_known, true, true}, limits, run);
    if (!context.backend_arguments.empty()) {
      report.setting("--backend-arg").add(Fidelity::Wider, "what these allow is not checked");
    }
    take_report(report, resolved, policy.span, diagnostics);
    run.excess = std::move(report.excess);
    run.gaps = std::move(report.gaps);
    if (limits.held(Resource::Memory, LimitMechanism::Sampling) != 0)
      run.gaps.push_back(Gap::UncountedMemory);
  } catch (const Unspellable& refusal) {
    diagnostics.emplace_back(
        Code::InvalidPath, policy.span,
        fmt::format("{} cannot be given {}: {}", backend, in_quotes(refusal.text), refusal.reason),
        "rename it, or use another backend");
  }
  run.arguments.insert(run.arguments.end(), context.backend_arguments.begin(),
                       context.backend_arguments.end());
  if (resolved.net.mode == NetMode::Block)
    resolved.net = {.mode = NetMode::Block, .any_unix = resolved.net.any_unix};
  if (context.command.empty()) return run;

  const Command program = find_wrapper(resolved.backend, context, resolver);
  if (program.obstacle || program.needs.empty()) {
    diagnostics.emplace_back(
        Code::PathNotFound, policy.span,
        fmt::format("Path not found: the program {} is not on PATH", program.arguments[0]),
        "install the package " + backend);
    return run;
  }
  run.program = program.needs[0].paths[0];
  run.inner = context.own_program;
  if (resolved.evaluator.judge(run.program, Access::Write).allowed) {
    diagnostics.emplace_back(Code::Unenforceable, policy.span,
                             run.program + " runs unconfined, and the sandbox can change it",
                             "check that it is the real program, and do not grant write on it");
  }
  return run;
}

}  // namespace assay
