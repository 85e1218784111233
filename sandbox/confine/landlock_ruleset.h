#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Returns an empty Fd for a ruleset that handles nothing.
/// Throws SetupError when a path is no longer what the compiler saw.
Fd build_ruleset(const LandlockRuleset& planned);

}  // namespace assay
