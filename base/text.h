#pragma once

#include <fmt/core.h>

#include <optional>
#include <string>
#include <string_view>

#include "base/names.h"

namespace assay {

struct DecodedChar {
  char32_t code;
  size_t size;
};

/// The character that `text` starts with, or nothing if it does not start with valid UTF-8.
std::optional<DecodedChar> first_char(std::string_view text);
void append_utf8(std::string& out, char32_t code);
/// The character that a UTF-16 surrogate pair stands for, if it is one.
std::optional<char32_t> from_surrogates(char32_t high, char32_t low);
bool is_utf8(std::string_view text);
constexpr bool is_continuation_byte(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U;
}

/// Whether a terminal would obey `code`, hide it, or reorder the text around it.
bool is_unprintable(char32_t code);

/// `text` made safe for a terminal: unprintable characters and stray bytes become escapes.
std::string printable(std::string_view text);

/// `text` in double quotes for a message, cut short if it is very long.
std::string in_quotes(std::string_view text);

/// "1 rule", "2 rules"
std::string count_of(size_t count, std::string_view noun);

template <typename Range>
std::string join(const Range& items, std::string_view separator) {
  std::string out;
  std::string_view lead;
  for (const auto& item : items) {
    out.append(lead).append(item);
    lead = separator;
  }
  return out;
}

std::string ascii_upper(std::string_view text);

/// `text` with `after` in place of each `before`, which is not empty.
std::string replace_all(std::string_view text, std::string_view before, std::string_view after);

/// The choice that `word` is probably a misspelling of.
std::optional<std::string_view> closest(std::string_view word, Names choices);

/// A hint for a `word` that is not among `choices`: the closest one, or else all of them.
std::string suggest(std::string_view word, Names choices);

/// The system's description of an errno value.
std::string error_text(int error);

}  // namespace assay
