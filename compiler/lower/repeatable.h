#pragma once

#include "compiler/plan/plan.h"
#include "policy/diagnostic.h"

namespace assay {

/// Has the supervisor give the command the clock and the random bytes that `policy` sets. Where
/// there is no supervisor, that is an error: the command never runs on the host's instead.
void plan_repeatable_run(Plan& plan, const Policy& policy, Diagnostics& diagnostics);

}  // namespace assay
