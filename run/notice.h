#pragma once

#include <exception>
#include <string>
#include <vector>

#include "policy/diagnostic.h"

namespace assay {

/// One thing that a person is told. The program prints its `text`, and the library hands out each
/// member. Those that are not about a place in a policy have no code, file, line or column.
struct Notice {
  Severity severity = Severity::Error;
  std::string message;
  std::string hint;
  std::string code;
  std::string file;
  uint32_t line = 0;
  uint32_t column = 0;
  std::string text;  ///< all of it, in whole lines that are safe on a terminal

  /// Continues the message on another line.
  void add_line(std::string_view more);
  void add_hint(std::string_view more);
};

using Notices = std::vector<Notice>;

/// Labelled INFO, WARN or ERROR.
Notice notice_of(Severity severity, std::string_view message, std::string_view hint = "");
Notice notice_of(const Diagnostic& diagnostic);
Notice notice_of(const std::exception& error);

/// A note with no label, from whole lines that are already safe on a terminal.
Notice plain_note(const std::string& lines);

/// A hint that follows no message.
Notice lone_hint(Severity severity, std::string_view hint);

/// The text of those that are at least as severe as `least`.
std::string text_of(const Notices& notices, Severity least = Severity::Note);

/// "LABEL: text" as one line that is safe on a terminal.
std::string labelled(std::string_view label, std::string_view text);

}  // namespace assay
