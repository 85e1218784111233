#pragma once

#include <string>
#include <vector>

#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// A file that a call is about, held open so that the one that is judged is the one that is used.
struct FoundFile {
  long error = 0;  ///< minus an errno, if there is no `file`
  Fd file;
  /// The paths to judge it by, all of which must pass. Pipes and the like have none. With an error,
  /// this is the file that a mask may have hidden.
  std::vector<std::string> paths;
};

/// The file behind one of the caller's descriptors.
FoundFile find_open_file(const TrappedCall& trapped, int descriptor);

/// Looks `path` up as the kernel would for a *at call of the caller's, a name at a time and from
/// its own directories. So it needs no more permission than the caller does, and no absolute path.
FoundFile find_file(const TrappedCall& trapped, int directory, const std::string& path,
                    bool follow);

}  // namespace assay
