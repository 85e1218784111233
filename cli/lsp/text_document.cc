#include "cli/lsp/text_document.h"

#include <algorithm>

#include "base/text.h"

namespace assay::lsp {
namespace {

constexpr size_t kBlock = 256;
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

/// A character's units are all counted at its first byte, unless the units are bytes.
size_t units_at(char byte, Encoding encoding) {
  if (encoding == Encoding::Utf8) return 1;
  if (is_continuation_byte(byte)) return 0;
  return encoding == Encoding::Utf16 && static_cast<unsigned char>(byte) >= 0xF0 ? 2 : 1;
}

}  // namespace

TextDocument::TextDocument(std::string_view buffer, Encoding encoding) : encoding_(encoding) {
  text_.reserve(buffer.size());
  while (!buffer.empty()) {
    const char c = buffer.front();
    size_t size = 1;
    if (c == '\r' || c == '\n') {
      if (buffer.starts_with("\r\n")) size = 2;
      text_ += '\n';
      lines_.push_back({text_.size(), 0});
    } else if (text_.size() == lines_.back().begin && buffer.starts_with(kByteOrderMark)) {
      size = kByteOrderMark.size();
      lines_.back().hidden += units_in(kByteOrderMark);
    } else {
      text_ += c;
    }
    buffer.remove_prefix(size);
  }
  for (size_t end = kBlock; end <= text_.size(); end += kBlock)
    units_.push_back(units_.back() + units_in(text({end - kBlock, end})));
}

size_t TextDocument::units_in(std::string_view text) const {
  size_t units = 0;
  for (const char byte : text) units += units_at(byte, encoding_);
  return units;
}

size_t TextDocument::units_before(size_t offset) const {
  return units_[offset / kBlock] + units_in(text({offset - offset % kBlock, offset}));
}

size_t TextDocument::line_number(size_t offset) const {
  const auto next = std::ranges::upper_bound(lines_, offset, {}, &Line::begin);
  return static_cast<size_t>(next - lines_.begin()) - 1;
}

Extent TextDocument::line(size_t number) const {
  const bool last = number + 1 == lines_.size();
  return {lines_[number].begin, last ? text_.size() : lines_[number + 1].begin - 1};
}

Position TextDocument::position_of(size_t offset) const {
  offset = std::min(offset, text_.size());
  const size_t number = line_number(offset);
  const Line& start = lines_[number];
  return {number, start.hidden + units_before(offset) - units_before(start.begin)};
}

size_t TextDocument::offset_of(Position position) const {
  if (position.line >= lines_.size()) return text_.size();
  auto [offset, end] = line(position.line);
  for (size_t units = lines_[position.line].hidden; offset < end; ++offset) {
    units += units_at(text_[offset], encoding_);
    if (units > position.character) break;
  }
  while (offset > 0 && is_continuation_byte(text_[offset])) --offset;
  return offset;
}

}  // namespace assay::lsp
