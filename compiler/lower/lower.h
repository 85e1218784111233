#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// Whether `diagnostic` is the one that `lower` gives for a kernel without Landlock.
bool is_about_missing_landlock(const Diagnostic& diagnostic);

/// Works out what the kernel of `plan.capabilities` will do for the plan's rules and conflicts:
/// the file mode, the ruleset, the masks and each rule's fidelity.
/// `whole` is where to point a diagnostic that is about no one rule.
void lower(Plan& plan, const Coverage& denies, const FileSystem& fs, const Span& whole,
           Diagnostics& diagnostics);

}  // namespace assay
