#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// For each directory on the way to a carved deny, the accesses that must not be granted on it.
using Splits = PathMap<Accesses>;

/// Chooses how to enforce each deny that lies inside a granted tree. Fills in the plan's masks,
/// pins, seals and conflict mechanisms, and returns the directories that carving has to split.
///
/// Carving is preferred, because nothing outside the sandbox can undo it. A mask is used where
/// carving would stop the command from creating files, if the path exists and the host allows.
Splits choose_deny_strategy(Plan& plan, const Coverage& denies, Diagnostics& diagnostics);

}  // namespace assay
