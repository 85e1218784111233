#pragma once

#include <string>
#include <string_view>

#include "run/notice.h"

// All that the program writes to its standard streams goes through here, but for audit events.
// Standard error gets colour if it is a terminal, TERM is not "dumb", and NO_COLOR is not set.

namespace assay {

constexpr int kExitProblem = 1;  ///< the job was done, and found a problem
constexpr int kExitFailure = 2;  ///< the job could not be done
constexpr int kExitTimeout = 124;
constexpr int kExitCannotExecute = 126;
constexpr int kExitNotFound = 127;

/// 2 if a policy could not be read, 1 if one has errors, else 0.
int exit_status_for(const Diagnostics& diagnostics);

/// Throws SetupError if standard output does not take the text.
void print_out(std::string_view text);
void print_err(std::string_view text);

void print_warning(std::string_view message);
void print_error(std::string_view message, std::string_view hint);

/// Prints those at least as severe as `least` on standard error. Returns `exit_status_for` them.
int print_diagnostics(const Diagnostics& diagnostics, Severity least = Severity::Note);

/// Prints `diagnostics` and returns true if one is an error.
bool report_errors(Diagnostics& diagnostics);

/// Only in a terminal's foreground. Whatever is printed next takes its place.
void show_progress(std::string_view text);
void erase_progress();

}  // namespace assay
