#pragma once

#include <sys/stat.h>

#include <shared_mutex>

#include "sandbox/supervisor/access_check.h"

namespace assay {

constexpr mode_t kExecuteBits = S_IXUSR | S_IXGRP | S_IXOTH;

/// A file cannot be run while the supervisor has it open for writing. So whoever lets the command
/// go on with a new file that is still open here shares this, and no file is made runnable
/// meanwhile.
std::shared_mutex& new_files_mutex();

/// Judges a call that changes a file's metadata. With `perform`, makes the change on the very file
/// that was judged. Without, it only logs, and lets the call go on.
void serve_metadata_call(const TrappedCall& trapped, AccessCheck& access_check, bool perform);

}  // namespace assay
