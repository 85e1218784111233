#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

namespace assay {

/// For each subset of `globs` that some name matches while matching no other, the shortest such
/// name. Nothing if the globs interact in more than about 100,000 ways.
std::optional<std::vector<std::string>> name_classes(const std::set<std::string>& globs);

}  // namespace assay
