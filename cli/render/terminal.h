#pragma once

#include <string>
#include <string_view>

#include "policy/diagnostic.h"

// Colour and the progress line, for a standard error that is a terminal.

namespace assay {

/// False if it is no terminal, if TERM is unset or "dumb", or if NO_COLOR is set and not empty.
bool wants_colour();

/// Colours the labels, such as "ERROR:", that start the lines of `text`.
std::string with_coloured_labels(std::string_view text);

/// As `format`, with the severity coloured.
std::string format_in_colour(const Diagnostic& diagnostic);

/// Shows one line in place of the last, if this process is in the terminal's foreground.
void show_progress(std::string_view text);
void erase_progress();

}  // namespace assay
