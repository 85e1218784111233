#pragma once

#include <string>

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "sandbox/audit/audit_log.h"

namespace assay {

/// What was refused in a run, and what would allow it. Empty if nothing was.
std::string refusal_summary(const AuditLog& log, const Context& context, const FileSystem& fs);

/// A WARN line for each reason why the log is incomplete.
std::string log_warnings(const AuditLog& log);

}  // namespace assay
