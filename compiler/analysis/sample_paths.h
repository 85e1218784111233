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

}  // namespace assay
