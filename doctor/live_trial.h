#pragma once

#include <optional>
#include <string>

#include "compiler/analysis/policy_query.h"
#include "compiler/plan/plan.h"

namespace assay {

struct LiveOutcome {
  std::optional<bool> allowed;  ///< nothing if it was not tried
  std::string why_not;
};

/// Tries an access in a child confined by `plan`, and in one that is not. Changes no data, runs
/// no program and contacts nothing. `file` is what the question's path resolves to.
LiveOutcome try_live(const Plan& plan, const Question& question, const Resolution& file);

}  // namespace assay
