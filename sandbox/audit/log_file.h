#pragma once

#include <string>

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Opens the absolute `path` for appending, and creates it with mode 0600. Throws SetupError.
///
/// Assay is unconfined and logs text that the command chooses. So it does not follow a symlink
/// that an earlier run under the same rules could have planted.
Fd open_log_file(const std::string& path, const Plan& plan);

/// The same before there is a plan, for a command whose root is the canonical `root`.
Fd open_log_file(const std::string& path, const std::string& root);

}  // namespace assay
