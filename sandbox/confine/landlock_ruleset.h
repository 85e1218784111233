#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Returns an empty Fd for a ruleset that handles nothing. `withheld` file rights are handled too,
/// but granted only as planned.
/// Throws SetupError when a path is no longer what the compiler saw.
Fd build_ruleset(const LandlockRuleset& planned, uint64_t withheld = 0);

/// Adds one rule, and allocates nothing. Returns false with errno set.
bool add_rule(const Fd& ruleset, int file, uint64_t bits);

}  // namespace assay
