#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Builds the plan's Landlock ruleset, or returns an empty Fd if it has none.
/// Throws SetupError when a path is no longer what the compiler saw.
Fd build_ruleset(const Plan& plan);

}  // namespace assay
