#pragma once

#include <functional>

#include "policy/diagnostic.h"
#include "sandbox/audit/audit_event.h"

namespace assay {

/// Hands over the events of a log in JSON Lines; "-" is standard input. Other lines, which a log
/// taken from standard error has, are skipped. A broken event, or a log with none, is an error.
void read_log(const std::string& file, Diagnostics& diagnostics,
              const std::function<void(const AuditEvent&)>& take);

/// If `path` is in the temporary directory of any run, the same path in `tmpdir`.
std::string in_tmpdir(const std::string& path, const std::string& tmpdir);

}  // namespace assay
