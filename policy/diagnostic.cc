#include "policy/diagnostic.h"

#include <algorithm>
#include <tuple>

#include "base/proxy_url.h"
#include "base/text.h"

namespace assay {
namespace {

Severity usual_severity(Code code) {
  if (code >= Code::MatchesNothing) return Severity::Note;
  if (is_finding(code)) return code >= Code::ShallowDeny ? Severity::Warning : Severity::Error;
  if (code >= Code::NamesVisible) return Severity::Note;
  return code >= Code::Unenforceable ? Severity::Warning : Severity::Error;
}

std::string masked(std::string text) { return without_passwords(std::move(text), "upstream"); }

size_t width_of(std::string_view shown) {
  return shown.size() - static_cast<size_t>(std::ranges::count_if(shown, is_continuation_byte));
}

std::string gutter(const Span& span, std::string_view label) {
  const size_t width = std::max<size_t>(5, std::to_string(span.line).size());
  return std::string(width - label.size(), ' ') + std::string(label) + " ";
}

std::string position_of(const Span& span) {
  return fmt::format("{}:{}", span.where(), span.column);
}

std::string heading(std::string_view place, std::string_view label, std::string_view message) {
  return fmt::format("{}: {}: {}", printable(place), label, printable(message));
}

}  // namespace

Names names_of(Code /*unused*/) {
  static constexpr std::string_view kNames[] = {
      "unreadable",
      "encoding",
      "syntax",
      "empty-policy",
      "multiple-documents",
      "limit-exceeded",
      "unknown-key",
      "duplicate-key",
      "missing-key",
      "invalid-value",
      "invalid-permission",
      "invalid-path",
      "invalid-address",
      "invalid-extends",
      "foreign-format",
      "unknown-syscall",
      "path-not-found",
      "conflict",
      "unenforceable",
      "no-rights",
      "shadowed-allow",
      "ineffective-restriction",
      "symlink-escape",
      "execute-without-read",
      "listing-only",
      "narrower",
      "suspicious-path",
      "hard-link",
      "git-not-followed",
      "not-imported",
      "imported-wider",
      "names-visible",
      "matched-at-launch",
      "writes-autorun",
      "writes-policy",
      "reads-credentials",
      "raw-device",
      "command-socket",
      "unconfined-command",
      "secrets-with-network",
      "exceptions-not-enforced",
      "containment-off",
      "shallow-deny",
      "password-in-policy",
      "predictable-randomness",
      "matches-nothing",
      "unrestricted-service",
      "redundant-rule",
      "unused-ignore",
  };
  static_assert(std::size(kNames) == static_cast<size_t>(Code::UnusedIgnore) + 1);
  return kNames;
}

Diagnostic::Diagnostic(Code kind, Span place, std::string text, std::string fix)
    : code(kind),
      severity(usual_severity(kind)),
      span(std::move(place)),
      message(masked(std::move(text))),
      hint(masked(std::move(fix))) {}

std::string_view Diagnostic::level() const {
  return is_finding(code) ? kRiskNames[static_cast<size_t>(severity)] : name_of(severity);
}

bool has_errors(const Diagnostics& diagnostics) {
  return std::ranges::any_of(diagnostics,
                             [](const Diagnostic& d) { return d.severity == Severity::Error; });
}

void tidy(Diagnostics& diagnostics) {
  const auto key = [](const Diagnostic& d) {
    return std::tie(d.span.source->name, d.span.offset, d.code, d.message);
  };
  if (!std::ranges::is_sorted(diagnostics, {}, key)) std::ranges::stable_sort(diagnostics, {}, key);
  const auto repeats = std::ranges::unique(diagnostics, {}, key);
  diagnostics.erase(repeats.begin(), repeats.end());
}

std::string excerpt(const Span& span) {
  constexpr size_t kContext = 100;
  const std::string_view text = span.source->text;
  size_t begin = span.offset;
  while (begin > 0 && text[begin - 1] != '\n' &&
         (span.offset - begin < kContext || is_continuation_byte(text[begin]))) {
    --begin;
  }
  size_t end = span.offset;
  while (end < text.size() && text[end] != '\n' &&
         (end - span.offset < kContext || is_continuation_byte(text[end]))) {
    ++end;
  }
  if (begin == end) return "";

  // A URL may start or end outside what is shown.
  const size_t lead = std::min(begin, kLongestProxyUrl);
  const std::string around(text.substr(begin - lead, lead + end - begin + kLongestProxyUrl));
  const std::string shown = masked(around).substr(lead, end - begin);
  const std::string before = (begin > 0 && text[begin - 1] != '\n' ? "..." : "") +
                             printable(shown.substr(0, span.offset - begin));
  const std::string_view rest = std::string_view(shown).substr(span.offset - begin);
  const size_t marked = std::max<size_t>(1, width_of(printable(rest.substr(0, span.length))));
  return gutter(span, std::to_string(span.line)) + "| " + before + printable(rest) +
         (end < text.size() && text[end] != '\n' ? "...\n" : "\n") + gutter(span, "") + "| " +
         std::string(width_of(before), ' ') + "^" + std::string(marked - 1, '~') + "\n";
}

std::string format(const Diagnostic& diagnostic, std::string_view label) {
  const Span& span = diagnostic.span;
  const std::string place = diagnostic.has_position() ? position_of(span) : span.source->name;
  std::string out = fmt::format(
      "{} [{}]\n{}", heading(place, label.empty() ? diagnostic.level() : label, diagnostic.message),
      name_of(diagnostic.code), excerpt(span));
  for (const Related& related : diagnostic.related) {
    out += heading(position_of(related.span), name_of(Severity::Note), related.message) + "\n" +
           excerpt(related.span);
  }
  if (!diagnostic.gain.empty())
    out += gutter(span, "") + "= risk: " + printable(diagnostic.gain) + "\n";
  return out + gutter(span, "") + "= hint: " + printable(diagnostic.hint) + "\n";
}

}  // namespace assay
