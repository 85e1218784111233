#include "compiler/analysis/lint/lint.h"

#include "compiler/analysis/lint/checks.h"
#include "compiler/rules/variables.h"

namespace assay {

Diagnostic& Review::add(Code code, Severity severity, const Span& span, Words words) {
  Diagnostic& finding =
      findings.emplace_back(code, span, std::move(words.message), std::move(words.fix));
  finding.severity = severity;
  finding.gain = std::move(words.gain);
  return finding;
}

std::string Review::shown(std::string_view path) const { return with_variables(path, canonical); }

Context directories_of(const Context& context, Resolver& resolver) {
  Context canonical{.cwd = context.cwd, .tmpdir = context.tmpdir};
  if (context.home.starts_with('/')) canonical.home = resolver.resolve(context.home).path;
  if (contains(canonical.cwd, canonical.home)) canonical.cwd.clear();
  return canonical;
}

Diagnostics find_risks(const Policy& policy, const Context& context, const FileSystem& fs,
                       Diagnostics& errors, const View* host) {
  const size_t known = errors.size();
  const PolicyQuery query(policy, context, fs, errors);
  if (errors.size() != known) return {};
  Review review{policy, context, query, errors, directories_of(context, query.resolver())};
  check_reach(review);
  if (host != nullptr && !context.root.empty()) check_reach_on_host(review, *host);
  check_settings(review);
  check_rules(review);
  tidy(review.findings);
  return std::move(review.findings);
}

Diagnostics lint(const Policy& policy, const Context& context, const FileSystem& fs,
                 Diagnostics& errors, const View* host) {
  const size_t known = errors.size();
  Diagnostics findings = find_risks(policy, context, fs, errors, host);
  if (errors.size() == known) apply_ignores(policy, findings);
  return findings;
}

}  // namespace assay
