#include "cli/render/console.h"

#include <algorithm>

#include "base/fd.h"
#include "base/setup_error.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

constexpr std::string_view kEraseLine = "\r\x1b[K";

bool progress_shown = false;

bool takes_escapes() {
  const std::string term = host_variable("TERM");
  return !term.empty() && term != "dumb" && isatty(STDERR_FILENO) != 0;
}

std::string painted(std::string_view text, Severity severity) {
  constexpr std::string_view kCyanYellowRed[] = {"36", "33", "31"};
  return "\x1b[1;" + std::string(kCyanYellowRed[static_cast<size_t>(severity)]) + "m" +
         std::string(text) + "\x1b[0m";
}

bool wants_colour() { return takes_escapes() && host_variable("NO_COLOR").empty(); }

std::string with_coloured_labels(std::string_view text) {
  constexpr std::pair<std::string_view, Severity> kLabels[] = {{"ERROR:", Severity::Error},
                                                               {"WARN:", Severity::Warning},
                                                               {"INFO:", Severity::Note},
                                                               {"HINT:", Severity::Note}};
  std::string out;
  while (!text.empty()) {
    for (const auto& [label, severity] : kLabels) {
      if (!text.starts_with(label)) continue;
      out += painted(label, severity);
      text.remove_prefix(label.size());
      break;
    }
    const size_t end = std::min(text.find('\n'), text.size() - 1) + 1;
    out += text.substr(0, end);
    text.remove_prefix(end);
  }
  return out;
}

}  // namespace

int exit_status_for(const Diagnostics& diagnostics) {
  if (std::ranges::count(diagnostics, Code::Unreadable, &Diagnostic::code) != 0)
    return kExitFailure;
  return has_errors(diagnostics) ? kExitProblem : 0;
}

void print_out(std::string_view text) {
  erase_progress();
  if (!write_all(STDOUT_FILENO, text)) fail_to("write to standard output");
}

void print_err(std::string_view text) {
  erase_progress();
  if (text.empty()) return;
  write_all(STDERR_FILENO, wants_colour() ? with_coloured_labels(text) : std::string(text));
}

void print_warning(std::string_view message) {
  print_err(notice_of(Severity::Warning, message).text);
}

void print_error(std::string_view message, std::string_view hint) {
  print_err(notice_of(Severity::Error, message, hint).text);
}

int print_diagnostics(const Diagnostics& diagnostics, Severity least) {
  for (const Diagnostic& diagnostic : diagnostics) {
    const Severity severity = diagnostic.severity;
    if (severity < least) continue;
    print_err(format(diagnostic, wants_colour() ? painted(diagnostic.level(), severity) : ""));
  }
  return exit_status_for(diagnostics);
}

bool report_errors(Diagnostics& diagnostics) {
  if (!has_errors(diagnostics)) return false;
  tidy(diagnostics);
  print_diagnostics(diagnostics, Severity::Error);
  return true;
}

void show_progress(std::string_view text) {
  if (!takes_escapes() || tcgetpgrp(STDERR_FILENO) != getpgrp()) return;
  progress_shown = true;
  write_all(STDERR_FILENO, std::string(kEraseLine) + printable(text));
}

void erase_progress() {
  if (std::exchange(progress_shown, false)) write_all(STDERR_FILENO, kEraseLine);
}

}  // namespace assay
