#pragma once

#include "sandbox/supervisor/files/file_lookup.h"

namespace assay {

/// Git saves a settings file by renaming NAME.lock over it. This puts the text of the open file
/// `lock` in the place of `settings` if that is an inert change, and removes the lock. It writes a
/// copy, since the command may still have the lock open. Returns 0, or minus an errno.
long replace_git_settings(const Fd& lock, const FoundFile& settings);

}  // namespace assay
