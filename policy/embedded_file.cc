#include <algorithm>

#include "policy/embedded.h"
#include "policy/language/reader.h"

namespace assay {

std::vector<Rule> EmbeddedFile::make_rules(const std::string& name) const {
  const auto source = std::make_shared<const Source>(Source{name, std::string(text)});
  std::vector<Rule> made;
  made.reserve(rules.size());
  for (const EmbeddedRule& rule : rules) {
    std::string_view written = text.substr(rule.offset, rule.length);
    if (written.starts_with('"')) written = written.substr(1, written.size() - 2);
    made.push_back({rule.effect, Origin::Policy, std::string(written),
                    Span{source, rule.offset, rule.length, rule.line, rule.column}, rule.rights,
                    rule.optional});
  }
  return made;
}

std::optional<Policy> EmbeddedFile::read(const std::string& name, Diagnostics& diagnostics) const {
  if (rules.empty()) return read_policy(name, text, diagnostics);
  std::optional<Policy> policy = read_policy(name, rest, diagnostics);
  if (!policy) return policy;
  std::vector<Rule> all = make_rules(name);
  for (Rule& rule : policy->rules) {
    const auto line_of = [](const Rule& other) { return other.span.line; };
    all.insert(std::ranges::lower_bound(all, rule.span.line, {}, line_of), std::move(rule));
  }
  policy->rules = std::move(all);
  return policy;
}

}  // namespace assay
