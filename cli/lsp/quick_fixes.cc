#include "cli/lsp/quick_fixes.h"

#include "base/text.h"

namespace assay::lsp {
namespace {

std::optional<QuickFix> mend(const Problem& problem, const OpenDocument& document) {
  const Diagnostic& diagnostic = problem.diagnostic;
  if (problem.is_inherited) return std::nullopt;
  const Span& span = diagnostic.span;
  // The reader takes a buffer with NUL characters for UTF-16, and then its offsets are others.
  if (!diagnostic.replacement || span.source->text != document.text()) return std::nullopt;
  const Extent extent{span.offset, span.offset + span.length};
  const Token* token = document.outline.token_at(extent.begin);
  if (token == nullptr || !document.outline.is_certain_at(extent.end)) return std::nullopt;
  const bool fits = token->kind == Token::Kind::Comment ? extent.end <= token->extent.end
                                                        : extent == token->extent;
  if (!fits) return std::nullopt;
  const std::string& text = *diagnostic.replacement;
  return QuickFix{"Change to " + printable(text), {extent, text}, true};
}

/// A place on the line whose comment `lint` reads for `problem`, if that line is in the document.
std::optional<size_t> place_to_accept(const Problem& problem, const OpenDocument& document) {
  if (!problem.is_inherited) return problem.extent.begin;
  if (!problem.diagnostic.span.is_built_in()) return std::nullopt;
  const Token* extends = document.outline.top_key("extends");
  return extends == nullptr ? std::nullopt : std::optional(extends->extent.begin);
}

std::optional<QuickFix> accept(const Problem& problem, const OpenDocument& document) {
  const Code code = problem.diagnostic.code;
  if (!is_finding(code) || code == Code::UnusedIgnore || document.is_json()) return std::nullopt;
  const std::optional<size_t> place = place_to_accept(problem, document);
  if (!place) return std::nullopt;
  const size_t end = document.line_at(*place).end;
  const Token* last = document.outline.token_at(end);
  const bool inside_scalar = last != nullptr && last->extent.end > end;
  if (inside_scalar || !document.outline.is_certain_at(end)) return std::nullopt;

  Edit edit{{end, end}, fmt::format("  # assay: ignore[{}]", name_of(code))};
  if (last != nullptr && last->kind == Token::Kind::Comment) {
    const std::string_view comment = document.text(last->extent);
    const size_t bracket = comment.find(']', comment.find("assay: ignore["));
    if (bracket != std::string_view::npos) {
      const size_t at = last->extent.begin + bracket;
      edit = {{at, at},
              fmt::format("{}{}", comment[bracket - 1] == '[' ? "" : ", ", name_of(code))};
    }
  }
  return QuickFix{fmt::format("Accept {} with a comment", name_of(code)), std::move(edit), false};
}

}  // namespace

std::vector<QuickFix> quick_fixes(const Problem& problem, const OpenDocument& document) {
  std::vector<QuickFix> fixes;
  if (auto fix = mend(problem, document)) fixes.push_back(std::move(*fix));
  if (auto fix = accept(problem, document)) fixes.push_back(std::move(*fix));
  return fixes;
}

}  // namespace assay::lsp
