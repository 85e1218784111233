#pragma once

#include <string>
#include <string_view>

#include "policy/catalog.h"
#include "policy/diagnostic.h"

namespace assay {

constexpr int kExitProblem = 1;  ///< the job was done, and found a problem
constexpr int kExitFailure = 2;  ///< the job could not be done

/// 2 if a policy could not be read, 1 if one has errors, else 0.
int exit_status_for(const Diagnostics& diagnostics);

/// Prints `diagnostics` and returns true if one is an error.
bool report_errors(Diagnostics& diagnostics);

/// While one exists, it takes all that would be printed on standard error.
class Diversion {
 public:
  Diversion();
  Diversion(const Diversion&) = delete;
  Diversion& operator=(const Diversion&) = delete;
  virtual ~Diversion();

  virtual void take(std::string_view text) = 0;
  virtual void take(const Diagnostic& diagnostic) = 0;
};

/// Throws SetupError if standard output does not take the text.
void print_out(std::string_view text);
void print_err(std::string_view text);

/// On a terminal only. Whatever is printed next takes its place.
void print_progress(std::string_view text);

/// "LABEL: text" as one line that is safe on a terminal.
std::string labelled(std::string_view label, std::string_view text);

/// An ERROR line, and a HINT line if there is a hint.
void print_error(std::string_view message, std::string_view hint);

/// Prints those at least as severe as `least` on standard error.
void print_diagnostics(const Diagnostics& diagnostics, Severity least = Severity::Note);

/// `text` followed by enough spaces to fill `width`, and at least two.
std::string padded(std::string text, size_t width);

/// The built-ins and $XDG_CONFIG_HOME/assay/policies.
Catalog user_catalog();

}  // namespace assay
