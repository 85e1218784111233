#pragma once

#include "policy/yaml/document.h"

namespace assay {

/// The nodes of a TOML file, the root first and keys in the order written. Throws FatalDiagnostic.
std::deque<Node> parse_toml(const std::shared_ptr<const Source>& source);

}  // namespace assay
