#include "services/secret.h"

#include <openssl/evp.h>

#include <algorithm>
#include <charconv>
#include <cstring>

#include "base/text.h"
#include "services/message.h"

namespace assay::services {
namespace {

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

std::string to_base64(std::string_view text) {
  std::vector<unsigned char> out(text.size() / 3 * 4 + 5);
  const int size = EVP_EncodeBlock(out.data(), bytes_of(text), static_cast<int>(text.size()));
  return {out.begin(), out.begin() + size};
}

/// Empty if `text` is not Base64.
std::string from_base64(std::string_view text) {
  std::vector<unsigned char> out(text.size() + 3);
  const int size = EVP_DecodeBlock(out.data(), bytes_of(text), static_cast<int>(text.size()));
  const int padding = text.ends_with("==") ? 2 : static_cast<int>(text.ends_with('='));
  return {out.begin(), out.begin() + std::max(size - padding, 0)};
}

/// The Base64 digits that `value` alone decides, when it starts at `offset` in a longer text.
std::string within_base64(const std::string& value, size_t offset) {
  const size_t first = (offset * 8 + 5) / 6;
  const size_t end = (offset + value.size()) * 8 / 6;
  return to_base64(std::string(offset, '\0') + value).substr(first, end - first);
}

/// How much of `text` follows `form`, with its hexadecimal digits in either case.
size_t shared_with(std::string_view text, std::string_view form) {
  size_t size = 0;
  while (size < std::min(text.size(), form.size()) &&
         (text[size] == form[size] ||
          (form[size] >= 'A' && form[size] <= 'F' && text[size] == form[size] - 'A' + 'a'))) {
    ++size;
  }
  return size;
}

constexpr size_t kLongestEscape = 6;

/// The size of the escape for `c` at the start of `text`, or 0. It is more than `text` has if that
/// ends within the escape.
size_t escape_for(char c, std::string_view text) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  const char high = kDigits[static_cast<uint8_t>(c) / 16U];
  const char low = kDigits[static_cast<uint8_t>(c) % 16U];
  const auto fit = [&](std::initializer_list<char> form) {
    const size_t size = shared_with(text, {form.begin(), form.size()});
    return size == form.size() || size == text.size() ? form.size() : 0;
  };
  if (text[0] == '%') return fit({'%', high, low});
  const size_t brief = c == '/' || c == '"' || c == '\\' ? fit({'\\', c}) : 0;
  return brief != 0 ? brief : fit({'\\', 'u', '0', '0', high, low});
}

/// The byte that an escape at the start of `text` could stand for, or 0.
char escaped_at(std::string_view text) {
  if (text[0] == '+') return ' ';
  if (text[0] == '\\' && !text.starts_with("\\u00")) return text.size() > 1 ? text[1] : '\0';
  const std::string_view digits = text.substr(text[0] == '%' ? 1 : 4, 2);
  uint8_t byte = 0;
  const bool whole = std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.end();
  return whole ? static_cast<char>(byte) : '\0';
}

/// Several times as fast as `find`, since it skips ahead by the word's length.
size_t find_word(std::string_view text, std::string_view word, size_t from) {
  const void* found = memmem(text.data() + from, text.size() - from, word.data(), word.size());
  return found == nullptr ? text.npos
                          : static_cast<size_t>(static_cast<const char*>(found) - text.data());
}

}  // namespace

size_t Secret::Spelling::size_in(std::string_view text) const {
  size_t size = 0;
  for (const char c : word) {
    if (size >= text.size()) return text.size() + 1;
    const char next = text[size];
    const bool may_escape = (next == '%' && in_url) || (next == '\\' && in_json);
    const size_t escape = may_escape ? escape_for(c, text.substr(size)) : 0;
    if (escape == 0 && next != c && (c != ' ' || next != '+')) return 0;
    size += std::max<size_t>(escape, 1);
  }
  return size;
}

Secret::Secret(std::string value, std::string stand_in, const std::set<std::string>& others)
    : value_(std::move(value)), stand_in_(std::move(stand_in)) {
  std::set<std::string> secrets = others;
  secrets.insert(value_);
  for (const std::string& secret : secrets) {
    spellings_.push_back({secret, true, true});
    if (secret.find(' ') != std::string::npos && !leads_.ends_with('+')) leads_ += '+';
    // Its own bytes may look like an escape.
    if (secret.find_first_of("%\\") != std::string::npos)
      spellings_.insert(spellings_.end(),
                        {{secret, true, false}, {secret, false, true}, {secret, false, false}});
    for (size_t offset = 0; offset < 3; ++offset)
      spellings_.push_back({within_base64(secret, offset), true, true});
  }
  for (const Spelling& spelling : spellings_)
    longest_ = std::max(longest_, spelling.word.size() * kLongestEscape);
}

std::string Secret::swapped_into(std::string_view field) const {
  constexpr std::string_view kBasic = "Basic ";
  if (same_token(field.substr(0, kBasic.size()), kBasic)) {
    const std::string credentials = from_base64(field.substr(kBasic.size()));
    if (credentials.find(stand_in_) != std::string::npos)
      return std::string(kBasic) + to_base64(replace_all(credentials, stand_in_, value_));
  }
  return replace_all(field, stand_in_, value_);
}

void Secret::blank(std::string_view text, std::string& blanked) const {
  blanked.append(text.substr(blanked.size()));
  const auto blank_at = [&](const Spelling& spelling, size_t at) {
    const size_t size = spelling.size_in(text.substr(at));
    if (size != 0 && size <= text.size() - at) blanked.replace(at, size, size, '*');
  };
  for (const Spelling& spelling : spellings_) {
    const std::string& word = spelling.word;
    for (size_t at = find_word(text, word, 0); at != text.npos; at = find_word(text, word, at + 1))
      blank_at(spelling, at);
  }
  // Any other spelling is the start of a word, and then an escape for its next byte.
  for (const char lead : leads_) {
    for (size_t at = text.find(lead); at != text.npos; at = text.find(lead, at + 1)) {
      const char meant = escaped_at(text.substr(at));
      if (meant == '\0') continue;
      for (const Spelling& spelling : spellings_) {
        const std::string& word = spelling.word;
        for (size_t i = word.find(meant); i <= at; i = word.find(meant, i + 1))
          blank_at(spelling, at - i);
      }
    }
  }
}

size_t Secret::unfinished_in(std::string_view text) const {
  for (size_t size = doubtful_in(text); size > 0; --size) {
    const std::string_view tail = text.substr(text.size() - size);
    if (std::ranges::any_of(spellings_, [&](const auto& s) { return s.size_in(tail) > size; }))
      return size;
  }
  return 0;
}

size_t Secret::doubtful_in(std::string_view text) const {
  const size_t most = std::min(text.size(), longest_ - 1);
  size_t size = 0;
  for (auto c = text.rbegin(); size < most && *c >= ' ' && *c <= '~'; ++c) ++size;
  return size;
}

}  // namespace assay::services
