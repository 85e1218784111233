#include "run/notice.h"

#include "base/setup_error.h"

namespace assay {

void Notice::add_line(std::string_view more) {
  message += "\n" + printable(more);
  text += printable(more) + "\n";
}

void Notice::add_hint(std::string_view more) {
  hint += (hint.empty() ? "" : "; ") + printable(more);
  text += labelled("HINT", more);
}

Notice notice_of(Severity severity, std::string_view message, std::string_view hint) {
  constexpr std::string_view kLabels[] = {"INFO", "WARN", "ERROR"};
  Notice notice{severity, printable(message)};
  notice.text = labelled(kLabels[static_cast<size_t>(severity)], message);
  if (!hint.empty()) notice.add_hint(hint);
  return notice;
}

Notice notice_of(const Diagnostic& diagnostic) {
  const Span& span = diagnostic.span;
  return {diagnostic.severity, diagnostic.message,
          diagnostic.hint,     std::string(name_of(diagnostic.code)),
          span.source->name,   span.line,
          span.column,         format(diagnostic)};
}

Notice notice_of(const std::exception& error) {
  const auto* setup = dynamic_cast<const SetupError*>(&error);
  return notice_of(Severity::Error, error.what(), setup == nullptr ? "" : setup->hint());
}

Notice plain_note(const std::string& lines) {
  return {.severity = Severity::Note, .message = lines.substr(0, lines.size() - 1), .text = lines};
}

Notice lone_hint(Severity severity, std::string_view hint) {
  Notice notice{severity};
  notice.add_hint(hint);
  return notice;
}

std::string text_of(const Notices& notices, Severity least) {
  std::string out;
  for (const Notice& notice : notices) {
    if (notice.severity >= least) out += notice.text;
  }
  return out;
}

std::string labelled(std::string_view label, std::string_view text) {
  return fmt::format("{}: {}\n", label, printable(text));
}

}  // namespace assay
