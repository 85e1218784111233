#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay {

using Strings = std::vector<std::string>;

/// The `fs` section for rules in shorthand, one to a line from line 3 on if the allows come first.
///
///     "rwx PATH"      allows those rights; "- PATH" allows none
///     "deny PATH"     denies all rights; "deny:wx PATH" only those
///     "r? PATH"       is optional, as is "deny? PATH"
std::string fs_section(const Strings& rules);

/// Reads `text` as "p.yaml". Throws if the reader has anything to say.
Policy parse(std::string_view text);

/// What the reader says about `text`, read as "p.yaml".
Diagnostics diagnose(std::string_view text);

/// The codes, with spaces between.
std::string codes(const Diagnostics& diagnostics);

/// Everything that would be printed.
std::string formatted(const Diagnostics& diagnostics);

/// The contents of a file of the source tree.
std::string source_file(const std::string& path);

std::string repeated(std::string_view text, size_t times);

inline bool has(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

}  // namespace assay
