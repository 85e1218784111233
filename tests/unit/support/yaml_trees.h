#pragma once

#include <fmt/core.h>

#include <string>

#include "policy/diagnostic.h"
#include "policy/yaml/common_form.h"

namespace assay {

inline std::string tree_text(const Node& node) {
  const Span& span = node.span;
  std::string out = fmt::format("({} {} {}+{} {}:{} <{}>", static_cast<int>(node.kind), node.folded,
                                span.offset, span.length, span.line, span.column, node.text);
  for (const Node* child : node.children) out += tree_text(*child);
  return out + ")";
}

struct TwoReadings {
  std::string common;  ///< empty if the text is not in the common form
  std::string full;    ///< only if it is
};

inline TwoReadings read_both_ways(const std::shared_ptr<const Source>& source) {
  const std::deque<Node> common = read_common_form(source);
  if (common.empty()) return {};
  try {
    return {tree_text(common.front()), tree_text(parse_yaml(source).at(0))};
  } catch (const FatalDiagnostic& fatal) {
    return {tree_text(common.front()), fatal.diagnostic.message};
  }
}

}  // namespace assay
