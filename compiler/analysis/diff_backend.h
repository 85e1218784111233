#pragma once

#include "compiler/analysis/diff_files.h"

namespace assay {

/// Adds what differs in how the file rules are enforced. Returns false if the patterns are too many
/// to tell.
bool diff_backend(const Version& before, const Version& after, const FileSystem& fs,
                  Changes& changes);

}  // namespace assay
