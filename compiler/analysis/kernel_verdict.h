#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/plan/plan.h"

namespace assay {

/// What will really happen to an access under a plan.
struct Forecast {
  bool allowed;
  std::string reason;  ///< how that differs from what the policy means; empty if it does not
};

/// `answer` is the policy's own to `question`.
Forecast forecast(const Plan& plan, const Question& question, const Answer& answer);

}  // namespace assay
