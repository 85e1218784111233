#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/rules/conflicts.h"

namespace assay {

struct PossibleConflicts {
  std::vector<Conflict> conflicts;  ///< among the query's rules
  bool complete = true;             ///< if not, the patterns are too many to tell
};

/// The denies that would make `backend: landlock` stop enforcing, on some disk.
PossibleConflicts possible_conflicts(const PolicyQuery& query);

}  // namespace assay
