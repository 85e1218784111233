#pragma once

#include "compiler/plan/plan.h"
#include "run/notice.h"

namespace assay {

/// Warns of what a run has left that git would act on outside the sandbox: repositories whose hooks
/// and settings the command chose, and hidden files that git has been told to track.
Notices review_git(const Plan& plan);

}  // namespace assay
