#pragma once

#include <string>

#include "compiler/plan/plan.h"
#include "run/notice.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

/// Why a degraded plan's file rules cannot be enforced.
Notices degradation_reasons(const Plan& plan);
/// The ways out.
std::vector<std::string> degradation_hints(const Plan& plan);

/// Says that the `wanted` calls cannot be watched, because of errno `error`.
std::string unwatched_message(Watch wanted, int error);

/// What is in force. `watch` is what really is being watched.
std::string banner(const Plan& plan, Watch watch);

/// For --verbose: the paths, the conflicts, and each rule with its origin and fidelity.
std::string plan_details(const Plan& plan, const Context& context);

/// In a word or two.
std::string_view describe(Mechanism mechanism);

}  // namespace assay
