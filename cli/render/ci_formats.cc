#include "cli/render/ci_formats.h"

#include <algorithm>
#include <functional>

#include "base/json.h"
#include "base/text.h"

namespace assay {
namespace {

constexpr std::string_view kSarifSchema =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

template <typename Predicate>
std::string percent_encoded(std::string_view text, Predicate needs_it) {
  std::string out;
  for (const char c : text) {
    if (needs_it(c)) {
      out += fmt::format("%{:02X}", static_cast<uint8_t>(c));
    } else {
      out += c;
    }
  }
  return out;
}

/// Code hosts match annotations to files by their plain path in the repository.
std::string_view file_of(const Span& span) {
  std::string_view file = span.source->name;
  while (file.starts_with("./") && !file.starts_with(".//")) file.remove_prefix(2);
  return file;
}

std::string uri_of(std::string_view file) {
  const auto reserved = [](char c) {
    const bool letter = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    return !letter && std::string_view("0123456789-._~/").find(c) == std::string_view::npos;
  };
  return (file.starts_with('/') ? "file://" : "") + percent_encoded(file, reserved);
}

/// In a SARIF message, "{0}" is a placeholder and "[text](target)" is a link.
std::string sarif_text(std::string_view text) {
  const std::string shown = printable(text);
  const bool link = shown.find("](") != std::string::npos;
  std::string out;
  for (const char c : shown) {
    if (c == '{' || c == '}') out += c;
    if (link && (c == '[' || c == ']' || c == '\\')) out += '\\';
    out += c;
  }
  return out;
}

Json physical_location(const Span& span) {
  Json region{{"startLine", span.line}, {"startColumn", span.column}};
  const std::string_view text = span.source->text;
  std::string_view marked = text.substr(std::min<size_t>(span.offset, text.size()), span.length);
  marked = marked.substr(0, marked.find('\n'));
  if (!marked.empty()) {
    region["endColumn"] =
        span.column + std::ranges::count_if(marked, std::not_fn(is_continuation_byte));
  }
  return {{"artifactLocation", {{"uri", uri_of(file_of(span))}}}, {"region", std::move(region)}};
}

Json sarif_result(const Diagnostic& diagnostic, size_t rule_index) {
  std::string hint = diagnostic.gain.empty() ? "" : "\nrisk: " + sarif_text(diagnostic.gain);
  if (!diagnostic.hint.empty()) hint += "\nhint: " + sarif_text(diagnostic.hint);
  Json result{{"ruleId", name_of(diagnostic.code)},
              {"ruleIndex", rule_index},
              {"level", name_of(diagnostic.severity)},
              {"message", {{"text", sarif_text(diagnostic.message) + hint}}}};
  Json location = physical_location(diagnostic.span);
  if (!diagnostic.has_position()) location.erase("region");
  result["locations"].push_back({{"physicalLocation", std::move(location)}});
  // The ids keep the entries distinct, as the schema demands.
  size_t id = 0;
  for (const Related& related : diagnostic.related) {
    result["relatedLocations"].push_back({{"id", id++},
                                          {"physicalLocation", physical_location(related.span)},
                                          {"message", {{"text", sarif_text(related.message)}}}});
  }
  return result;
}

Json sarif_rule(Code code) {
  const Severity usual = Diagnostic(code, {}, {}, {}).severity;
  return {{"id", name_of(code)}, {"defaultConfiguration", {{"level", name_of(usual)}}}};
}

std::string github_escaped(std::string_view text, std::string_view special) {
  return percent_encoded(text, [&](char c) { return special.find(c) != std::string_view::npos; });
}

std::string github_command(const Diagnostic& diagnostic) {
  std::string text = printable(diagnostic.message);
  for (const Related& related : diagnostic.related) {
    text += "\n" + printable(related.span.where() + ": " + related.message);
  }
  if (!diagnostic.gain.empty()) text += "\nrisk: " + printable(diagnostic.gain);
  if (!diagnostic.hint.empty()) text += "\nhint: " + printable(diagnostic.hint);

  const Span& span = diagnostic.span;
  const std::string_view level =
      diagnostic.severity == Severity::Note ? "notice" : name_of(diagnostic.severity);
  const std::string position =
      diagnostic.has_position() ? fmt::format(",line={},col={}", span.line, span.column) : "";
  return fmt::format("::{} file={}{},title={}::{}\n", level,
                     printable(github_escaped(file_of(span), "%\r\n:,")), position,
                     name_of(diagnostic.code), github_escaped(text, "%\n"));
}

}  // namespace

std::string to_sarif(const Diagnostics& diagnostics) {
  std::vector<Code> codes;
  Json rules = Json::array();
  Json results = Json::array();
  for (const Diagnostic& diagnostic : diagnostics) {
    const auto index =
        static_cast<size_t>(std::ranges::find(codes, diagnostic.code) - codes.begin());
    if (index == codes.size()) {
      codes.push_back(diagnostic.code);
      rules.push_back(sarif_rule(diagnostic.code));
    }
    results.push_back(sarif_result(diagnostic, index));
  }
  Json log{{"$schema", kSarifSchema}, {"version", "2.1.0"}};
  Json& run = log["runs"][0];
  run["tool"]["driver"] = {{"name", "assay"}, {"rules", std::move(rules)}};
  run["columnKind"] = "unicodeCodePoints";
  run["results"] = std::move(results);
  return json_line(log);
}

std::string to_github(const Diagnostics& diagnostics) {
  std::string out;
  for (const Diagnostic& diagnostic : diagnostics) out += github_command(diagnostic);
  return out;
}

}  // namespace assay
