#pragma once

#include <string>
#include <vector>

#include "sandbox/layer/manifest.h"
#include "sandbox/layer/tree_copy.h"

namespace assay {

/// A copy of the working directory that is no longer in use.
struct CopyParts {
  const Fd& real;
  const Fd& copy;
  const CopyRecord& record;
  std::string mirror;
  Timestamp start;                   ///< what changed in the real tree after this, the host changed
  std::vector<std::string> ignored;  ///< paths in the tree that are Assay's own
};

/// How the copy differs from what it was made as, sorted by path. It opens up what the command
/// has closed to its owner. Throws SetupError.
std::vector<FileChange> scan_copy(const CopyParts& parts);

}  // namespace assay
