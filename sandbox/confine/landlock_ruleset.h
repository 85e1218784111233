#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// A ruleset that grants nothing yet, or an empty Fd if it would handle nothing. `withheld` file
/// rights are handled too, but granted only as planned.
Fd create_ruleset(const LandlockRuleset& planned, uint64_t withheld = 0);

/// Throws SetupError when a path is no longer what the compiler saw.
void add_grants(const Fd& ruleset, const LandlockRuleset& planned);

/// Adds one rule, and allocates nothing. Returns false with errno set.
bool add_rule(const Fd& ruleset, int file, uint64_t bits);

}  // namespace assay
