#pragma once

#include "sandbox/supervisor/files/file_lookup.h"

// Files that depend on who opens them: /dev/tty, and a process's entries in /proc.

namespace assay {

bool depends_on_opener(const Fd& file, const struct stat& info);

/// Makes `found` what the caller would get by opening it with `flags`, or gives it an error. For a
/// thread that is not confined.
///
/// Landlock lets a worker look into no process of the command's, and opening one's `maps` counts as
/// that. So such a file is opened here, and returned. `found` then becomes one beside it that
/// anyone may open, and the worker hands the first over only if Landlock gives it the second.
Fd find_as_caller(const TrappedCall& trapped, FoundFile& found, int flags);

}  // namespace assay
