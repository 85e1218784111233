#pragma once

#include <vector>

#include "compiler/host/file_system.h"
#include "compiler/rules/access.h"
#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// What the call is about to do to the files of `disk`, for the log. Empty if it will fail whatever
/// the rules say, as opening a missing file does.
std::vector<FileAttempt> file_attempts(const SystemCall& caller, const FileSystem& disk);

}  // namespace assay
