#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Whether Landlock is to refuse every send that the supervisor would. The supervisor
/// makes all calls that name a Unix socket, so Landlock need grant none. A send that seems to name
/// no address can then be let go on: one that is slipped in afterwards leads nowhere forbidden.
bool landlock_backs_sends(const Plan& plan);

/// Returns an empty Fd for a ruleset that handles nothing. `withheld` file rights are handled too,
/// but granted only as planned.
/// Throws SetupError when a path is no longer what the compiler saw.
Fd build_ruleset(const LandlockRuleset& planned, uint64_t withheld = 0);

/// Adds one rule, and allocates nothing. Returns false with errno set.
bool add_rule(const Fd& ruleset, int file, uint64_t bits);

}  // namespace assay
