#include "base/text.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <system_error>
#include <vector>

namespace assay {
namespace {

/// Insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`.
size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> before(b.size() + 1);
  std::vector<size_t> previous(b.size() + 1);
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    before.swap(previous);
    previous.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replace = previous[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
      row[j] = std::min({previous[j] + 1, row[j - 1] + 1, replace});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], before[j - 2] + 1);
      }
    }
  }
  return row.back();
}

std::string escape(char32_t code) {
  if (code == '\n') return "\\n";
  if (code == '\t') return "\\t";
  if (code < 0x80) return fmt::format("\\x{:02x}", uint32_t{code});
  return code <= 0xFFFF ? fmt::format("\\u{:04x}", uint32_t{code})
                        : fmt::format("\\U{:08x}", uint32_t{code});
}

}  // namespace

std::optional<DecodedChar> first_char(std::string_view text) {
  if (text.empty()) return std::nullopt;
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return DecodedChar{lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return std::nullopt;
  const size_t size = size_t{2} + (lead >= 0xE0 ? 1 : 0) + (lead >= 0xF0 ? 1 : 0);
  if (text.size() < size) return std::nullopt;
  char32_t code = lead & (0x7FU >> size);
  for (const char byte : text.substr(1, size - 1)) {
    if (!is_continuation_byte(byte)) return std::nullopt;
    code = (code << 6U) | (static_cast<unsigned char>(byte) & 0x3FU);
  }
  constexpr std::array<char32_t, 5> kSmallest = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  if (code < kSmallest[size] || code > 0x10FFFF || surrogate) return std::nullopt;
  return DecodedChar{code, size};
}

void append_utf8(std::string& out, char32_t code) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const unsigned tail = 1U + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  out += static_cast<char>((0xFF80U >> tail) | (code >> (6 * tail)));
  for (unsigned i = tail; i-- > 0;) out += static_cast<char>(0x80U | ((code >> (6 * i)) & 0x3FU));
}

std::optional<char32_t> from_surrogates(char32_t high, char32_t low) {
  if (high < 0xD800 || high > 0xDBFF || low < 0xDC00 || low > 0xDFFF) return std::nullopt;
  return 0x10000 + ((high - 0xD800) << 10U) + (low - 0xDC00);
}

bool is_utf8(std::string_view text) {
  while (const auto c = first_char(text)) text.remove_prefix(c->size);
  return text.empty();
}

bool is_unprintable(char32_t code) {
  const auto within = [code](char32_t low, char32_t high) { return code >= low && code <= high; };
  return code < 0x20 || within(0x7F, 0xA0) || code == 0xAD || code == 0x61C ||
         within(0x200B, 0x200F) || within(0x2028, 0x202E) || within(0x2060, 0x2069) ||
         code == 0xFEFF || within(0xFFFE, 0xFFFF) || within(0xE0000, 0xE007F);
}

std::string printable(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    const auto c = first_char(text);
    if (!c) {
      out += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[0]));
    } else if (is_unprintable(c->code)) {
      out += escape(c->code);
    } else {
      out += text.substr(0, c->size);
    }
    text.remove_prefix(c ? c->size : 1);
  }
  return out;
}

std::string in_quotes(std::string_view text) {
  size_t keep = 300;
  if (text.size() <= keep) return '"' + std::string(text) + '"';
  while (keep > 0 && is_continuation_byte(text[keep])) --keep;
  return '"' + std::string(text.substr(0, keep)) + "\"...";
}

std::string count_of(size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string replace_all(std::string_view text, std::string_view before, std::string_view after) {
  std::string out;
  for (size_t at = text.find(before); at != std::string_view::npos; at = text.find(before)) {
    out.append(text.substr(0, at)).append(after);
    text.remove_prefix(at + before.size());
  }
  return out.append(text);
}

std::string ascii_upper(std::string_view text) {
  std::string out(text);
  for (char& c : out) {
    if (c >= 'a' && c <= 'z') c = static_cast<char>(c - 'a' + 'A');
  }
  return out;
}

std::optional<std::string_view> closest(std::string_view word, Names choices) {
  if (word.size() > 64) return std::nullopt;
  const std::string upper = ascii_upper(word);
  std::optional<std::string_view> best;
  size_t best_distance = std::max<size_t>(1, word.size() / 3) + 1;
  for (const std::string_view choice : choices) {
    const std::string other = ascii_upper(choice);
    const bool abbreviates =
        word.size() >= 3 && (other.starts_with(upper) || upper.starts_with(other));
    const size_t distance = abbreviates ? 1 : edit_distance(upper, other);
    if (distance < best_distance) {
      best = choice;
      best_distance = distance;
    }
  }
  return best;
}

std::string suggest(std::string_view word, Names choices) {
  if (const auto choice = closest(word, choices))
    return fmt::format("did you mean {}?", in_quotes(*choice));
  return "use one of: " + join(choices, ", ");
}

std::string error_text(int error) { return std::generic_category().message(error); }

}  // namespace assay
