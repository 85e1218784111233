#pragma once

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "run/notice.h"
#include "sandbox/audit/audit_log.h"

namespace assay {

/// What was refused in a run, and what would allow it. Empty if nothing was.
/// If the command `failed`, that takes in what the supervisor refused and did not log.
Notices refusal_summary(const AuditLog& log, const Policy& policy, const Context& context,
                        const FileSystem& fs, bool failed);

/// A warning for each reason why the log is incomplete.
Notices log_warnings(const AuditLog& log);

}  // namespace assay
