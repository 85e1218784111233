#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// A warning for each secret of `net.services` that the command could read in /proc, among the
/// arguments of this process or of one that it descends from. `context` has the secrets.
Diagnostics secrets_in_arguments(const Plan& plan, const Context& context, const FileSystem& fs);

}  // namespace assay
