#include <algorithm>

#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/check_report.h"
#include "cli/render/console.h"
#include "compiler/analysis/lint/lint.h"

namespace assay {
namespace {

Severity severity_named(const std::string& text) {
  const auto* found = std::ranges::find(kRiskNames, text);
  if (found == std::end(kRiskNames))
    CommandLine::refuse("--fail-on", text, suggest(text, kRiskNames));
  return static_cast<Severity>(found - std::begin(kRiskNames));
}

std::string tally_of(const Diagnostics& findings) {
  std::vector<std::string> counts;
  for (const Severity severity : {Severity::Error, Severity::Warning, Severity::Note}) {
    if (const auto count = std::ranges::count(findings, severity, &Diagnostic::severity))
      counts.push_back(fmt::format("{} {}", count, kRiskNames[static_cast<size_t>(severity)]));
  }
  return counts.empty() ? "no findings" : join(counts, ", ");
}

}  // namespace

int run_lint(CommandLine& line) {
  PolicyOperands files(line, "FILE");
  Severity fail_on = Severity::Error;
  bool is_static = false;
  ReportFormat format = ReportFormat::Text;
  line.value("--fail-on", "high|medium|low", "Exit 1 at or above this severity (default: high)",
             [&](const std::string& text) { fail_on = severity_named(text); });
  line.flag("--static", "Leave this machine's disk and environment out", is_static);
  line.choice<ReportFormat>("--format", "How to print findings", format);
  line.parse();

  const Machine host(is_static);
  CheckReport report(format);
  bool has_judged_all = true;
  for (const std::string& file : files.all()) {
    Diagnostics errors;
    std::optional<Policy> policy = load_operand(file, errors);
    Diagnostics findings;
    if (!has_errors(errors)) {
      const Machine machine(host, policy.value(), errors);
      findings = lint(policy.value(), machine.context, machine.fs, errors, &host);
    }
    if (has_errors(errors)) {
      has_judged_all = false;
      tidy(errors);
      report.add(file, errors, "cannot be judged");
    } else {
      report.add(file, findings, tally_of(findings));
    }
  }
  const bool fails = std::ranges::any_of(
      report.finish(), [&](const Diagnostic& finding) { return finding.severity >= fail_on; });
  if (!has_judged_all) return kExitFailure;
  return fails ? kExitProblem : 0;
}

}  // namespace assay
