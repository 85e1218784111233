#include "cli/render/check_report.h"

#include "base/json.h"
#include "base/text.h"
#include "cli/render/ci_formats.h"
#include "cli/render/console.h"
#include "policy/input_file.h"

namespace assay {
namespace {

Json located(Json object, const std::string& message, const Span& span) {
  object["message"] = message;
  object["file"] = span.source->name;
  object["line"] = span.line;
  object["column"] = span.column;
  return object;
}

Json to_json(const Diagnostic& diagnostic) {
  Json out = located({{"code", name_of(diagnostic.code)}, {"severity", diagnostic.level()}},
                     diagnostic.message, diagnostic.span);
  if (!diagnostic.gain.empty()) out["risk"] = diagnostic.gain;
  out["hint"] = diagnostic.hint;
  for (const Related& related : diagnostic.related) {
    out["related"].push_back(located(Json::object(), related.message, related.span));
  }
  return out;
}

}  // namespace

Names names_of(ReportFormat /*unused*/) {
  static constexpr std::string_view kNames[] = {"text", "json", "sarif", "github"};
  return kNames;
}

void CheckReport::add(const std::string& file, const Diagnostics& diagnostics,
                      std::string_view verdict) {
  all_.insert(all_.end(), diagnostics.begin(), diagnostics.end());
  if (format_ != ReportFormat::Text) return;
  print_diagnostics(diagnostics);
  print_out(fmt::format("{}: {}\n", printable(source_name(file)), verdict));
}

const Diagnostics& CheckReport::finish() const {
  if (format_ == ReportFormat::Sarif) print_out(to_sarif(all_));
  if (format_ == ReportFormat::Github) print_out(to_github(all_));
  if (format_ == ReportFormat::JsonText) {
    Json list = Json::array();
    for (const Diagnostic& diagnostic : all_) list.push_back(to_json(diagnostic));
    print_out(json_line({{"diagnostics", std::move(list)}}));
  }
  return all_;
}

}  // namespace assay
