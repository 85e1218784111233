#include "cli/lsp/problems.h"

#include <future>

#include "base/text.h"
#include "cli/lsp/bounded_disk.h"
#include "compiler/analysis/lint/lint.h"
#include "compiler/compile.h"
#include "compiler/root/root.h"

namespace assay::lsp {
namespace {

/// The entry of the document's own `extends` that brings in the policy where `span` is.
std::optional<Span> entry_behind(Span span, std::span<const Inclusion> inclusions,
                                 const OpenDocument& document) {
  while (span.source->name != document.name) {
    const auto found = std::ranges::find(inclusions, span.source->name, &Inclusion::name);
    if (found == inclusions.end()) return std::nullopt;
    span = found->entry;
    inclusions = {inclusions.begin(), found};
  }
  return span;
}

Diagnostics findings_in(const Policy& policy, const View& view, const Project& project,
                        Diagnostics& obstacles) {
  const BoundedDisk disk(view.fs);
  const BoundedDisk host_disk(project.disk);
  const View host{project.context, host_disk};
  Diagnostics findings = lint(policy, view.context, disk, obstacles, &host);
  std::erase_if(findings, [&](const Diagnostic& finding) {
    return disk.is_cut_short() &&
           (finding.code == Code::MatchesNothing || finding.code == Code::UnusedIgnore);
  });
  return findings;
}

}  // namespace

void judge(Policy policy, const Project& project, Diagnostics& diagnostics) {
  const View view = view_for(policy, project.context, project.disk, diagnostics);
  // Linting takes about as long as compiling, so the two run side by side.
  Diagnostics obstacles;
  std::future<Diagnostics> linting;
  // What could be read of a faulty policy may be far more open than the whole.
  if (!has_errors(diagnostics))
    linting =
        std::async(findings_in, policy, std::cref(view), std::cref(project), std::ref(obstacles));
  compile(std::move(policy), view.context, BoundedDisk(view.fs), ideal_capabilities(), diagnostics);
  Diagnostics findings = linting.valid() ? linting.get() : Diagnostics();
  if (!has_errors(diagnostics)) std::ranges::move(obstacles, std::back_inserter(diagnostics));
  std::ranges::move(findings, std::back_inserter(diagnostics));
}

Extent extent_of(const Span& span, const OpenDocument& document) {
  const std::string& text = document.text();
  Extent extent{std::min<size_t>(span.offset, text.size())};
  while (extent.begin > 0 && is_continuation_byte(text[extent.begin])) --extent.begin;
  const Token* token = document.outline.token_at(extent.begin);
  if (token != nullptr && token->extent.begin == extent.begin) return token->extent;
  extent.end = std::min(extent.begin + span.length, document.line_at(extent.begin).end);
  while (is_continuation_byte(text[extent.end])) ++extent.end;
  return extent;
}

std::vector<Problem> place(Diagnostics diagnostics, std::span<const Inclusion> inclusions,
                           const OpenDocument& document) {
  tidy(diagnostics);
  if (diagnostics.size() > kMaxProblems) {
    std::ranges::stable_sort(diagnostics, std::greater(), &Diagnostic::severity);
    const size_t left_out = diagnostics.size() - (kMaxProblems - 1);
    diagnostics.erase(diagnostics.begin() + kMaxProblems - 1, diagnostics.end());
    diagnostics
        .emplace_back(Code::LimitExceeded, start_of(document.name),
                      fmt::format("{} more problems are not shown", left_out),
                      "\"assay policy validate\" and \"assay policy lint\" print them all")
        .severity = Severity::Note;
  }
  std::vector<Problem> problems;
  problems.reserve(diagnostics.size());
  for (Diagnostic& diagnostic : diagnostics) {
    const std::optional<Span> shown = entry_behind(diagnostic.span, inclusions, document);
    const bool is_inherited = diagnostic.span.source->name != document.name;
    problems.push_back(
        {std::move(diagnostic), shown ? extent_of(*shown, document) : Extent(), is_inherited});
  }
  return problems;
}

std::string message_of(const Problem& problem) {
  const Diagnostic& diagnostic = problem.diagnostic;
  std::string message = printable(diagnostic.message);
  if (problem.is_inherited)
    message = fmt::format("In {}: {}", printable(diagnostic.span.where()), message);
  if (!diagnostic.gain.empty())
    message += fmt::format("\n{} risk: {}", diagnostic.level(), printable(diagnostic.gain));
  return message + "\nhint: " + printable(diagnostic.hint);
}

}  // namespace assay::lsp
