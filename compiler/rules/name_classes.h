#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

namespace assay {

/// The globs that tell the names of one directory apart.
struct NameGlobs {
  std::set<std::string> first;    ///< a name may be wanted for matching one of these
  std::set<std::string> second;   ///< and one of these
  std::set<std::string> exact;    ///< and any number of these
  std::set<std::string> avoided;  ///< but never for matching one of these

  auto operator<=>(const NameGlobs&) const = default;
};

/// Names that stand for all others. Take any name, and at most one glob each of `first` and
/// `second` that it matches. One of these names then matches those too, the same ones of `exact`,
/// and no glob that the other does not. Nothing if the globs interact in too many ways.
std::optional<std::vector<std::string>> name_classes(const NameGlobs& globs);

}  // namespace assay
