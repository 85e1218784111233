#include <algorithm>
#include <map>

#include "base/text.h"
#include "compiler/analysis/lint/checks.h"
#include "policy/yaml/scan.h"

namespace assay {
namespace {

/// One code in a comment `# assay: ignore[code, code] reason`.
struct Ignore {
  Span span;
  std::string_view code;
  bool used = false;
};
using IgnoresByLine = std::multimap<uint32_t, Ignore>;

IgnoresByLine ignores_in(const std::shared_ptr<const Source>& source) {
  constexpr std::string_view kLead = "assay: ignore[";
  IgnoresByLine ignores;
  const std::string_view text = source->text;
  SpanFinder spans(source);
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = take_until(rest, '\n');
    const size_t lead = line.find(kLead);
    if (lead == std::string_view::npos || lead < start_of_comment(line)) continue;
    std::string_view codes = line.substr(lead + kLead.size());
    codes = codes.substr(0, codes.find(']'));
    while (!codes.empty()) {
      std::string_view code = take_until(codes, ',');
      code.remove_prefix(std::min(code.find_first_not_of(' '), code.size()));
      code = code.substr(0, code.find_last_not_of(' ') + 1);
      const Span span = spans.at(static_cast<size_t>(code.data() - text.data()), code.size());
      ignores.insert({span.line, {span, code}});
    }
  }
  return ignores;
}

Diagnostic unused(const Ignore& ignore) {
  const Names all = names_of(Code{});
  const Names findings = all.subspan(static_cast<size_t>(Code::WritesAutorun));
  const bool known = std::ranges::count(findings, ignore.code) != 0;
  Diagnostic finding(
      Code::UnusedIgnore, ignore.span,
      known ? "This line has no such finding" : "No finding is named " + in_quotes(ignore.code),
      known ? "remove the comment, or move it to the line that lint points at"
            : suggest(ignore.code, findings));
  finding.gain = "a later change to this line could pass unseen";
  return finding;
}

}  // namespace

void apply_ignores(const Policy& policy, Diagnostics& findings) {
  std::map<const Source*, IgnoresByLine> by_source;
  const auto of = [&](const Span& span) -> IgnoresByLine& {
    const auto [entry, fresh] = by_source.try_emplace(span.source.get());
    if (fresh) entry->second = ignores_in(span.source);
    return entry->second;
  };
  const auto accepts = [&](const Span& span, Code code) {
    for (auto [it, end] = of(span).equal_range(span.line); it != end; ++it) {
      if (it->second.code != name_of(code)) continue;
      it->second.used = true;
      return true;
    }
    return false;
  };
  // A built-in cannot be edited, so its findings are accepted where it is brought in.
  const auto extends = policy.keys.find("extends");
  std::erase_if(findings, [&](const Diagnostic& finding) {
    return accepts(finding.span, finding.code) ||
           (finding.span.is_built_in() && extends != policy.keys.end() &&
            accepts(extends->second, finding.code));
  });
  for (const auto& [line, ignore] : of(policy.span)) {
    if (!ignore.used && !policy.span.is_built_in()) findings.push_back(unused(ignore));
  }
  tidy(findings);
}

}  // namespace assay
