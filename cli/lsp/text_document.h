#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/names.h"

namespace assay::lsp {

/// What a position counts within its line.
enum class Encoding { Utf8, Utf16, Utf32 };
inline constexpr std::string_view kEncodingNames[] = {"utf-8", "utf-16", "utf-32"};
constexpr Names names_of(Encoding /*unused*/) { return kEncodingNames; }

/// As the protocol has it: both count from 0.
struct Position {
  size_t line = 0;
  size_t character = 0;

  bool operator==(const Position&) const = default;
};

/// A stretch of a document's `text`, in bytes.
struct Extent {
  size_t begin = 0;
  size_t end = 0;

  bool touches(size_t offset) const { return begin <= offset && offset <= end; }
  bool operator==(const Extent&) const = default;
};

struct Edit {
  Extent extent;
  std::string text;
};

/// An editor's buffer as the policy reader sees it, with LF line ends and no byte-order marks. So a
/// span's offset is an offset in `text`, and only this class knows how the editor counts.
class TextDocument {
 public:
  TextDocument(std::string_view buffer, Encoding encoding);

  const std::string& text() const { return text_; }
  std::string_view text(Extent extent) const {
    return std::string_view(text_).substr(extent.begin, extent.end - extent.begin);
  }

  Position position_of(size_t offset) const;
  /// A position past the end of its line is at that end, and one inside a character at its start.
  size_t offset_of(Position position) const;
  /// The line that `offset` is on, without its end.
  Extent line_at(size_t offset) const { return line(line_number(offset)); }

 private:
  struct Line {
    size_t begin;
    size_t hidden;  ///< units of the byte-order marks that the buffer has before `begin`
  };

  size_t units_in(std::string_view text) const;
  size_t units_before(size_t offset) const;
  size_t line_number(size_t offset) const;
  Extent line(size_t number) const;

  Encoding encoding_;
  std::string text_;
  std::vector<Line> lines_{{0, 0}};
  std::vector<size_t> units_{0};  ///< before each block of the text, as one line may be all of it
};

}  // namespace assay::lsp
