#include "compiler/rules/glob.h"

#include <vector>

#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

/// A byte that is not part of valid UTF-8 counts as a character.
size_t next_char(std::string_view name, size_t at) {
  const auto c = first_char(name.substr(at));
  return at + (c ? c->size : 1);
}

}  // namespace

bool glob_matches(std::string_view glob, std::string_view name) {
  // Most names fail on their last byte, and a walk asks about every name in a tree.
  if (!glob.empty() && glob.back() != '*' && glob.back() != '?' && !name.ends_with(glob.back())) {
    return false;
  }
  size_t g = 0;
  size_t n = 0;
  size_t after_star = std::string_view::npos;
  size_t star_end = 0;
  while (n < name.size()) {
    const size_t literal = g + (g + 1 < glob.size() && glob[g] == '\\' ? 1 : 0);
    if (g < glob.size() && glob[g] == '*') {
      after_star = ++g;
      star_end = n;
    } else if (g < glob.size() && glob[g] == '?') {
      ++g;
      n = next_char(name, n);
    } else if (g < glob.size() && glob[literal] == name[n]) {
      g = literal + 1;
      ++n;
    } else if (after_star != std::string_view::npos) {
      g = after_star;
      n = star_end = next_char(name, star_end);
    } else {
      return false;
    }
  }
  return glob.find_first_not_of('*', g) == std::string_view::npos;
}

PathMatch match_path(std::span<const std::string> globs, std::span<const std::string> except,
                     std::string_view path) {
  PathMatch match;
  std::vector<bool> reached(globs.size() + 1);  // [i]: the names so far match the first i globs
  reached[0] = true;
  while (!path.empty()) {
    const std::string_view name = take_until(path, '/');
    std::vector<bool> next(reached.size());
    for (size_t i = 0; i < globs.size(); ++i) {
      if (!reached[i]) continue;
      if (globs[i] == "**") {
        next[i] = reached[i + 1] = true;
      } else if (glob_matches(globs[i], name)) {
        next[i + 1] = true;
      }
    }
    reached = std::move(next);
    match = {reached.back() && !matches_any(except, name), match.above || match.whole};
  }
  for (size_t i = 0; i < globs.size(); ++i) {
    match.leads |= reached[i];
    match.named |= reached[i] && i > 0 && globs[i - 1] != "*" && globs[i - 1] != "**";
  }
  return match;
}

std::string glob_literal(std::string_view name) {
  const auto is_special = [](char c) { return c == '*' || c == '?' || c == '\\'; };
  if (std::ranges::none_of(name, is_special)) return std::string(name);
  std::string out;
  for (const char c : name) {
    if (is_special(c)) out += '\\';
    out += c;
  }
  return out;
}

}  // namespace assay
