#pragma once

#include <span>

#include "compiler/plan/plan.h"

namespace assay {

/// Has the supervisor close what Landlock leaves open, lists what stays open in the plan, and
/// reports each of those that is `required`.
void close_gaps(Plan& plan, std::span<const Requirement> required, Diagnostics& diagnostics);

/// What the gap leaves open, in a few words.
std::string_view describe(Gap gap);

}  // namespace assay
