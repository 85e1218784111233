#include <algorithm>

#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/check_report.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "doctor/trial.h"

namespace assay {
namespace {

struct ValidateRequest {
  std::vector<std::string> files;
  bool strict = false;
  bool is_static = false;
  std::optional<int> abi;
  ReportFormat format = ReportFormat::Text;
};

ValidateRequest parse_validate_options(CommandLine& line) {
  ValidateRequest request;
  PolicyOperands files(line, "FILE");
  line.flag("--strict", "Treat warnings as errors", request.strict);
  line.flag("--static", "Leave this machine's disk and kernel out", request.is_static);
  line.value("--abi", "N", "Compile for this Landlock ABI", [&](const std::string& text) {
    request.abi = CommandLine::whole_number("--abi", text, 0, 999);
  });
  line.choice<ReportFormat>("--format", "How to print diagnostics", request.format);
  line.parse();
  request.files = files.all();
  return request;
}

Diagnostics check(const std::string& file, const ValidateRequest& request) {
  Diagnostics diagnostics;
  std::optional<Policy> policy = load_operand(file, diagnostics);
  if (!policy) return diagnostics;

  Capabilities capabilities = request.is_static ? ideal_capabilities() : capabilities_for(*policy);
  if (request.abi) capabilities.landlock_abi = *request.abi;
  if (!request.is_static) check_user_namespace(*policy, diagnostics);
  const Machine machine(Machine(request.is_static), *policy, diagnostics);
  compile(std::move(*policy), machine.context, machine.fs, capabilities, diagnostics);
  for (Diagnostic& diagnostic : diagnostics) {
    if (request.strict && diagnostic.severity == Severity::Warning)
      diagnostic.severity = Severity::Error;
  }
  return diagnostics;
}

std::string verdict_on(const Diagnostics& diagnostics) {
  const auto count = [&](Severity severity) {
    return static_cast<size_t>(std::ranges::count(diagnostics, severity, &Diagnostic::severity));
  };
  const size_t warnings = count(Severity::Warning);
  return (has_errors(diagnostics) ? count_of(count(Severity::Error), "error") : "valid") +
         (warnings == 0 ? "" : ", " + count_of(warnings, "warning"));
}

}  // namespace

int run_validate(CommandLine& line) {
  const ValidateRequest request = parse_validate_options(line);
  CheckReport report(request.format);
  for (const std::string& file : request.files) {
    const Diagnostics diagnostics = check(file, request);
    report.add(file, diagnostics, verdict_on(diagnostics));
  }
  return exit_status_for(report.finish());
}

}  // namespace assay
