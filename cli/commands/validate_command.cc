#include <algorithm>

#include "base/json.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/ci_formats.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "doctor/trial.h"
#include "policy/input_file.h"

namespace assay {
namespace {

enum class ReportFormat { Text, Json, Sarif, Github };

Names names_of(ReportFormat /*unused*/) {
  static constexpr std::string_view kNames[] = {"text", "json", "sarif", "github"};
  return kNames;
}

struct ValidateRequest {
  std::vector<std::string> files;
  bool strict = false;
  bool is_static = false;
  std::optional<int> abi;
  ReportFormat format = ReportFormat::Text;
};

ValidateRequest parse_options(CommandLine& line) {
  ValidateRequest request;
  line.operands("FILE", "Policy files or names; - is standard input", request.files);
  line.flag("--strict", "Treat warnings as errors", request.strict);
  line.flag("--static", "Leave this machine's disk and kernel out", request.is_static);
  line.value("--abi", "N", "Compile for this Landlock ABI", [&](const std::string& text) {
    request.abi = CommandLine::whole_number("--abi", text, 0, 999);
  });
  line.choice<ReportFormat>("--format", "How to print diagnostics", request.format);
  line.parse();
  return request;
}

Diagnostics check(const std::string& file, const ValidateRequest& request) {
  Diagnostics diagnostics;
  std::optional<Policy> policy = load_operand(file, diagnostics);
  if (!policy) return diagnostics;

  Capabilities capabilities = request.is_static ? ideal_capabilities() : capabilities_for(*policy);
  if (request.abi) capabilities.landlock_abi = *request.abi;
  const Machine machine(request.is_static);
  compile(std::move(*policy), machine.context, machine.fs, capabilities, diagnostics);
  for (Diagnostic& diagnostic : diagnostics) {
    if (request.strict && diagnostic.severity == Severity::Warning)
      diagnostic.severity = Severity::Error;
  }
  return diagnostics;
}

Json located(Json object, const std::string& message, const Span& span) {
  object["message"] = message;
  object["file"] = span.source->name;
  object["line"] = span.line;
  object["column"] = span.column;
  return object;
}

Json to_json(const Diagnostic& diagnostic) {
  Json out =
      located({{"code", name_of(diagnostic.code)}, {"severity", name_of(diagnostic.severity)}},
              diagnostic.message, diagnostic.span);
  out["hint"] = diagnostic.hint;
  for (const Related& related : diagnostic.related) {
    out["related"].push_back(located(Json::object(), related.message, related.span));
  }
  return out;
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
  const ValidateRequest request = parse_options(line);
  Diagnostics all;
  for (const std::string& file : request.files) {
    const Diagnostics diagnostics = check(file, request);
    all.insert(all.end(), diagnostics.begin(), diagnostics.end());
    if (request.format != ReportFormat::Text) continue;
    print_diagnostics(diagnostics);
    print_out(fmt::format("{}: {}\n", printable(source_name(file)), verdict_on(diagnostics)));
  }
  if (request.format == ReportFormat::Sarif) print_out(to_sarif(all));
  if (request.format == ReportFormat::Github) print_out(to_github(all));
  if (request.format == ReportFormat::Json) {
    Json list = Json::array();
    for (const Diagnostic& diagnostic : all) list.push_back(to_json(diagnostic));
    print_out(json_line({{"diagnostics", std::move(list)}}));
  }
  return exit_status_for(all);
}

}  // namespace assay
