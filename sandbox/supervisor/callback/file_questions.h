#pragma once

#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/files/file_lookup.h"

// Puts a call on files to the callback, by the names of the files that were found for it. Each
// returns 0 if the call may be made, and else minus the errno to answer with.

namespace assay {

/// For the thread that is about to make the call. With `binds`, it makes a Unix socket's file.
long ask_about_files(const TrappedCall& trapped, AccessCheck& policy, const FileRequest& request,
                     const FoundFile& first, const FoundFile& second, bool binds);

/// For a thread that can read the caller's memory. An `interpreter` is only held to the
/// restrictions.
long ask_about_program(const TrappedCall& trapped, AccessCheck& policy, const FoundFile& program,
                       bool interpreter);

}  // namespace assay
