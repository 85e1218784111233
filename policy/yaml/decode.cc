#include "policy/yaml/decode.h"

#include <optional>

#include "base/text.h"
#include "policy/diagnostic.h"

namespace assay {
namespace {

using namespace std::string_view_literals;

constexpr char32_t kByteOrderMark = 0xFEFF;

enum class Encoding { Utf8, Utf16Little, Utf16Big, Utf32 };

/// Without a mark, YAML goes by where the zero bytes of the first character are.
Encoding detect(std::string_view bytes) {
  if (bytes.starts_with("\0\0"sv) || (bytes.size() >= 4 && bytes.substr(2, 2) == "\0\0"sv)) {
    return Encoding::Utf32;
  }
  if (bytes.starts_with("\xFF\xFE")) return Encoding::Utf16Little;
  if (bytes.starts_with("\xFE\xFF")) return Encoding::Utf16Big;
  if (bytes.size() >= 2 && bytes[0] == '\0') return Encoding::Utf16Big;
  if (bytes.size() >= 2 && bytes[1] == '\0') return Encoding::Utf16Little;
  return Encoding::Utf8;
}

std::optional<DecodedChar> first_utf16_char(std::string_view bytes, Encoding encoding) {
  const size_t high = encoding == Encoding::Utf16Little ? 1 : 0;
  const auto unit = [&](size_t at) -> char32_t {
    return static_cast<unsigned char>(bytes[at + high]) * 256U +
           static_cast<unsigned char>(bytes[at + 1 - high]);
  };
  if (bytes.size() < 2) return std::nullopt;
  if (unit(0) < 0xD800 || unit(0) > 0xDFFF) return DecodedChar{unit(0), 2};
  if (bytes.size() < 4) return std::nullopt;
  const auto code = from_surrogates(unit(0), unit(2));
  return code ? std::optional(DecodedChar{*code, 4}) : std::nullopt;
}

bool is_control(char32_t code) {
  return (code < 0x20 && code != '\t' && code != '\n' && code != '\r') || code == 0x7F;
}

/// Most files are plain ASCII throughout, and need no change.
size_t size_of_plain_start(std::string_view bytes) {
  size_t size = 0;
  for (const char byte : bytes) {
    if ((byte < ' ' || byte > '~') && byte != '\n') break;
    ++size;
  }
  return size;
}

/// Fails at the end of what has been decoded so far.
[[noreturn]] void fail(const std::shared_ptr<Source>& source, std::string message) {
  throw FatalDiagnostic{{Code::Encoding, SpanFinder(source).at(source->text.size()),
                         std::move(message), "save the file as UTF-8 text"}};
}

}  // namespace

std::shared_ptr<const Source> decode(std::string name, std::string_view bytes) {
  const auto source = std::make_shared<Source>(Source{std::move(name), {}});
  const Encoding encoding = detect(bytes);
  if (encoding == Encoding::Utf32)
    fail(source, "The file is UTF-32 or binary, not UTF-8 or UTF-16");

  std::string& text = source->text;
  text.reserve(bytes.size());
  const size_t unchanged = encoding == Encoding::Utf8 ? size_of_plain_start(bytes) : 0;
  text = bytes.substr(0, unchanged);
  bytes.remove_prefix(unchanged);
  bool after_return = false;
  while (!bytes.empty()) {
    const bool utf8 = encoding == Encoding::Utf8;
    const auto c = utf8 ? first_char(bytes) : first_utf16_char(bytes, encoding);
    if (!c) {
      fail(source, utf8 ? fmt::format("Invalid UTF-8: byte {:#04x}", static_cast<uint8_t>(bytes[0]))
                        : "Invalid UTF-16: half of a character is missing");
    }
    if (is_control(c->code))
      fail(source, fmt::format("Control character {:#04x} in the text", uint32_t{c->code}));
    bytes.remove_prefix(c->size);

    const bool mark = c->code == kByteOrderMark && (text.empty() || text.back() == '\n');
    const bool second_half_of_crlf = c->code == '\n' && after_return;
    after_return = c->code == '\r';
    if (!mark && !second_half_of_crlf) append_utf8(text, after_return ? U'\n' : c->code);
  }
  return source;
}

}  // namespace assay
