#pragma once

#include <functional>
#include <span>

#include "compiler/rules/evaluator.h"

namespace assay {

/// Rules, and the evaluator made from them.
struct Judged {
  std::span<const ResolvedRule> rules;
  const Evaluator& evaluator;
};

/// Is given a path, and the accesses that make sense for what is there.
using WitnessVisitor = std::function<void(const std::string& path, Accesses possible)>;

/// Visits enough paths that, if `a` and `b` judge any path differently, they so judge one of these.
/// Returns false if their patterns are too many for that.
bool visit_witnesses(Judged a, Judged b, const FileSystem& fs, const WitnessVisitor& visit);

}  // namespace assay
