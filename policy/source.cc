#include "policy/source.h"

#include <algorithm>

#include "base/text.h"

namespace assay {

std::string Span::where() const { return fmt::format("{}:{}", source->name, line); }

Span start_of(std::string name) {
  return {std::make_shared<const Source>(Source{std::move(name), {}})};
}

Span SpanFinder::at(size_t offset, size_t length) {
  const std::string& text = last_.source->text;
  offset = std::min(offset, text.size());
  if (offset < last_.offset) rewind_to_line_of(offset);
  for (; last_.offset < offset; ++last_.offset) {
    const char byte = text[last_.offset];
    if (byte == '\n') {
      ++last_.line;
      last_.column = 1;
    } else if (!is_continuation_byte(byte)) {
      ++last_.column;
    }
  }
  last_.length = static_cast<uint32_t>(length);
  return last_;
}

void SpanFinder::rewind_to_line_of(size_t offset) {
  const std::string& text = last_.source->text;
  while (last_.offset > offset || (last_.offset > 0 && text[last_.offset - 1] != '\n')) {
    if (text[--last_.offset] == '\n') --last_.line;
  }
  last_.column = 1;
}

}  // namespace assay
