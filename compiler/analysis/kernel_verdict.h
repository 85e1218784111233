#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/plan/plan.h"

namespace assay {

/// What will really happen to an access under a plan.
struct KernelVerdict {
  bool allowed;
  std::string reason;  ///< how that differs from what the policy means; empty if it does not
};

/// `answer` is the policy's own to `question`.
KernelVerdict kernel_verdict(const Plan& plan, const Question& question, const Answer& answer);

}  // namespace assay
