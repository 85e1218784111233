#pragma once

#include "compiler/lower/deny_strategy.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Turns the plan's allow rules into its Landlock grants. Where a directory is split, its
/// children that exist now are granted in its place.
void make_grants(Plan& plan, const Splits& splits, const Coverage& denies, const FileSystem& fs,
                 Diagnostics& diagnostics);

}  // namespace assay
