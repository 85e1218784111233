#pragma once

#include <string_view>

// What the parser's nodes do not tell of the text. Each function starts outside any scalar.

namespace assay {

/// The offset of the "#" that starts the comment of `line`, or npos.
size_t start_of_comment(std::string_view line);

struct FlowEnd {
  size_t content;  ///< just past the last thing inside the brackets that is not a comment
  size_t bracket;  ///< of the closing one, or npos
};
/// The end of the list or mapping whose opening bracket is at `start`.
FlowEnd end_of_flow(std::string_view text, size_t start);

}  // namespace assay
