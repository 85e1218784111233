#include "cli/render/terminal.h"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "base/fd.h"
#include "base/text.h"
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

}  // namespace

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

std::string format_in_colour(const Diagnostic& diagnostic) {
  return format(diagnostic, painted(name_of(diagnostic.severity), diagnostic.severity));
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
