#pragma once

#include "compiler/plan/plan.h"
#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

/// The seccomp filter for a plan: what Landlock cannot refuse, and the calls of `traps_for`.
Filter make_filter(const Plan& plan, Watch watch, uint64_t pass);

}  // namespace assay
