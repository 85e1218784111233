#pragma once

#include <deque>
#include <memory>

#include "policy/yaml/document.h"

namespace assay {

/// Reads YAML in the form that nearly every policy has, many times as fast as yaml-cpp:
/// a mapping of indented or bracketed collections, whose scalars fit a line and have no escapes.
///
/// It gives the nodes that `parse_yaml` would, with the root first. For any other text, valid or
/// not, and for text near an input limit, it gives none.
std::deque<Node> read_common_form(const std::shared_ptr<const Source>& source);

}  // namespace assay
