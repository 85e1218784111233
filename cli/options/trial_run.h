#pragma once

#include "base/fd.h"
#include "run/run.h"

namespace assay {

struct TrialRun {
  RunOutcome outcome;
  Fd log;  ///< the audit events, in JSON Lines
};

/// Runs the request with its refusals logged, and only if Landlock confines it. The command has no
/// input, and its output goes to standard error. A run changes the process that makes it, so this
/// takes a child.
TrialRun run_trial(RunRequest request, const FileSystem& disk);

}  // namespace assay
