#include "cli/render/console.h"

#include <algorithm>

#include "base/fd.h"
#include "base/setup_error.h"
#include "base/text.h"
#include "cli/render/terminal.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

Diversion* diversion = nullptr;

}  // namespace

Diversion::Diversion() { diversion = this; }
Diversion::~Diversion() { diversion = nullptr; }

int exit_status_for(const Diagnostics& diagnostics) {
  if (std::ranges::count(diagnostics, Code::Unreadable, &Diagnostic::code) != 0)
    return kExitFailure;
  return has_errors(diagnostics) ? kExitProblem : 0;
}

bool report_errors(Diagnostics& diagnostics) {
  if (!has_errors(diagnostics)) return false;
  tidy(diagnostics);
  print_diagnostics(diagnostics, Severity::Error);
  return true;
}

void print_out(std::string_view text) {
  erase_progress();
  if (!write_all(STDOUT_FILENO, text)) fail_to("write to standard output");
}

void print_err(std::string_view text) {
  if (diversion != nullptr) return diversion->take(text);
  erase_progress();
  if (text.empty()) return;
  write_all(STDERR_FILENO, wants_colour() ? with_coloured_labels(text) : std::string(text));
}

void print_progress(std::string_view text) {
  if (diversion == nullptr) show_progress(text);
}

std::string labelled(std::string_view label, std::string_view text) {
  return std::string(label) + ": " + printable(text) + "\n";
}

void print_error(std::string_view message, std::string_view hint) {
  print_err(labelled("ERROR", message) + (hint.empty() ? "" : labelled("HINT", hint)));
}

void print_diagnostics(const Diagnostics& diagnostics, Severity least) {
  for (const Diagnostic& diagnostic : diagnostics) {
    if (diagnostic.severity < least) continue;
    if (diversion != nullptr) {
      diversion->take(diagnostic);
    } else {
      print_err(wants_colour() ? format_in_colour(diagnostic) : format(diagnostic));
    }
  }
}

std::string padded(std::string text, size_t width) {
  text.resize(std::max(width, text.size() + 2), ' ');
  return text;
}

Catalog user_catalog() {
  // A relative value would pick policies up from the working directory.
  std::string config = host_variable("XDG_CONFIG_HOME");
  if (!config.starts_with('/')) {
    const std::string home = host_variable("HOME");
    config = home.starts_with('/') ? home + "/.config" : "";
  }
  return Catalog(config.empty() ? "" : config + "/assay/policies");
}

}  // namespace assay
