#pragma once

#include <cstdint>
#include <memory>
#include <string>

namespace assay {

/// Text that rules came from: a decoded policy file, or the rule flags written one to a line.
struct Source {
  std::string name;
  std::string text;
};

/// A stretch of one source. Lines and columns count characters from 1.
struct Span {
  std::shared_ptr<const Source> source;
  uint32_t offset = 0;
  uint32_t length = 0;  ///< in bytes
  uint32_t line = 1;
  uint32_t column = 1;

  /// "file:line"
  std::string where() const;
  bool is_built_in() const { return source->name.starts_with("builtin:"); }
};

/// The first position of a source whose text is not at hand.
Span start_of(std::string name);

/// Turns byte offsets into spans, in time proportional to the distance from the previous offset.
class SpanFinder {
 public:
  explicit SpanFinder(std::shared_ptr<const Source> source) { last_.source = std::move(source); }

  Span at(size_t offset, size_t length = 1);

 private:
  void rewind_to_line_of(size_t offset);

  Span last_;
};

}  // namespace assay
