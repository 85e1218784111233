#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>

namespace assay {

/// Matches one name against a glob, in which `*` is any run of characters (a leading dot
/// included), `?` is one character, and a backslash makes the next byte literal.
bool glob_matches(std::string_view glob, std::string_view name);

template <typename Globs>
bool matches_any(const Globs& globs, std::string_view name) {
  return std::ranges::any_of(globs, [&](const auto& glob) { return glob_matches(glob, name); });
}

/// How a relative path compares with a pattern.
struct PathMatch {
  bool whole = false;  ///< the path itself matches
  bool above = false;  ///< a directory on the way to it does
  bool leads = false;  ///< a path beneath it could
  bool named = false;  ///< that is so because its last name is one that the pattern spells out
};

/// Matches one glob with each name, where the glob "**" stands for any number of names. A match
/// whose last name is among `except` does not count.
PathMatch match_path(std::span<const std::string> globs, std::span<const std::string> except,
                     std::string_view path);

/// The glob that matches only `name`.
std::string glob_literal(std::string_view name);

}  // namespace assay
