#pragma once

#include "cli/commands/sandbox_options.h"
#include "policy/diagnostic.h"
#include "sandbox/audit/audit_log.h"

namespace assay {

constexpr int kExitTimeout = 124;
constexpr int kExitCannotExecute = 126;
constexpr int kExitNotFound = 127;

/// Compiles `policy` for this host, says what will be in force, and runs the request's command.
/// Returns its exit status, or minus the signal that ended it. `read` is what the reader found.
///
/// With an `observer`, the events go there, and it is the caller who tells the user of them.
int run_sandboxed(const SandboxRequest& request, Policy policy, Diagnostics read,
                  const AuditLog::Sink& observer = {});

}  // namespace assay
