#pragma once

#include <functional>
#include <span>

#include "compiler/rules/evaluator.h"

namespace assay {

/// Rules, and the evaluator made from them.
struct EvaluatedRules {
  std::span<const ResolvedRule> rules;
  const Evaluator& evaluator;
};

/// Is given a path, and the accesses that make sense for what is there.
using SampleVisitor = std::function<void(const std::string& path, Accesses possible)>;

/// Visits enough paths that, if `a` and `b` judge any path differently, they so judge one of these.
/// Returns false if their patterns are too many for that.
bool visit_sample_paths(EvaluatedRules a, EvaluatedRules b, const FileSystem& fs,
                        const SampleVisitor& visit);

/// The end of a search through all paths.
struct Witness {
  std::optional<std::string> path;
  bool complete = true;  ///< if not, the patterns were too many, and there may be a path after all
};

using SampleTest = std::function<bool(const std::string& path, Accesses possible)>;

/// A path in `place` that passes `test`, if there is any. The test may depend on how `rules` judge
/// the path, and is given the accesses that an allow of `place` could grant there.
Witness find_sample_path(EvaluatedRules rules, const Place& place, const FileSystem& fs,
                         const SampleTest& test);

}  // namespace assay
