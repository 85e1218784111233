#include "compiler/rules/slips.h"

#include <cctype>
#include <vector>

#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kNone = std::string_view::npos;

/// The first few of the comma-separated `choices`, each between `before` and `after`.
std::string spelt_out(std::string_view before, std::string_view choices, std::string_view after) {
  constexpr size_t kShown = 4;
  std::vector<std::string> paths;
  while (!choices.empty() && paths.size() < kShown) {
    std::string_view choice = take_until(choices, ',');
    if (choice.starts_with(' ')) choice.remove_prefix(1);
    paths.push_back(in_quotes(fmt::format("{}{}{}", before, choice, after)));
  }
  return "write one rule for each: " + join(paths, ", ") + (choices.empty() ? "" : " and so on");
}

std::optional<Slip> slip_in_braces(std::string_view path) {
  for (size_t open = path.find('{'); open != kNone; open = path.find('{', open + 1)) {
    if (path.substr(0, open).ends_with('$')) continue;
    const size_t close = path.find('}', open);
    const std::string_view choices = path.substr(open + 1, close - open - 1);
    if (choices.find(',') == kNone) continue;
    return Slip{"braces are not expanded", spelt_out(path.substr(0, open), choices,
                                                     close == kNone ? "" : path.substr(close + 1))};
  }
  return std::nullopt;
}

bool has_stray_characters(std::string_view path) {
  if (path.starts_with(' ') || path.ends_with(' ')) return true;
  while (const auto c = first_char(path)) {
    path.remove_prefix(c->size);
    const bool curly_quote = c->code >= 0x2018 && c->code <= 0x201F;
    if (is_unprintable(c->code) || curly_quote || c->code == '\\' || c->code == '"') return true;
  }
  return false;
}

/// NAME, if `value` has "$NAME" at `at` as a word of its own. A password's dollar rarely is one.
std::string_view shell_variable_at(std::string_view value, size_t at) {
  const auto is_in_word = [&](size_t i) {
    return i < value.size() &&
           (std::isalnum(static_cast<unsigned char>(value[i])) != 0 || value[i] == '$');
  };
  if (value[at] != '$' || (at > 0 && is_in_word(at - 1))) return {};
  const size_t end = value.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789", at + 1);
  const std::string_view name = value.substr(at + 1, end - at - 1);
  return name.size() < 2 || name[0] <= '9' || is_in_word(end) ? "" : name;
}

}  // namespace

std::optional<Slip> slip_in_path(std::string_view path) {
  if (path.starts_with('!')) {
    return Slip{"\"!\" makes no exception",
                fmt::format("add \"except: [NAME]\" to the deny with the pattern, with {} as NAME",
                            in_quotes(path.substr(path.find_last_of("/!") + 1)))};
  }
  if (std::optional<Slip> slip = slip_in_braces(path)) return slip;
  if (path.find('[') != kNone) {
    return Slip{"brackets are not a set of characters",
                "the wildcards are *, ? and **; write \"?\", or one rule for each character"};
  }
  if (has_stray_characters(path)) {
    return Slip{
        "every character counts",
        "the wildcards are *, ? and **; remove stray spaces, quotes and invisible characters"};
  }
  if (path.find(',') == kNone) return std::nullopt;
  return Slip{"a comma does not separate paths", spelt_out("", path, ""), false};
}

std::optional<Slip> slip_in_value(std::string_view value) {
  std::string_view first;
  std::string mended;
  for (size_t at = 0; at < value.size();) {
    const std::string_view name = shell_variable_at(value, at);
    const bool tilde = value.substr(at).starts_with("~/") && (at == 0 || value[at - 1] == ':');
    const std::string_view word = value.substr(at, name.size() + 1);
    at += word.size();
    if (name.empty() && !tilde) {
      mended += word;
      continue;
    }
    if (first.empty()) first = word;
    mended += tilde || name == "HOME" ? "${HOME}" : fmt::format("${{env:{}}}", name);
  }
  if (first.empty()) return std::nullopt;
  return Slip{in_quotes(first) + " is not expanded in a value",
              fmt::format("write {}; ${{env:NAME}} takes a variable from Assay's environment",
                          in_quotes(mended)),
              false};
}

}  // namespace assay
