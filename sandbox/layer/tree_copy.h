#pragma once

#include <map>
#include <memory>
#include <string>

#include "compiler/working_copy.h"
#include "sandbox/layer/node.h"

namespace assay {

/// What a copy held when it was made. The command never has it.
struct CopyRecord {
  struct Entry {
    LayerNode real;
    uint64_t inode = 0;  ///< of its copy
    /// The copy, if that could not be given all of the attributes of `real`.
    std::unique_ptr<LayerNode> unlike;
  };

  /// Those of the working directory, by their paths in it.
  std::map<std::string, Entry, std::less<>> entries;
  /// The change time of each of the copy's inodes.
  std::map<uint64_t, Timestamp> changed;
  /// The inodes that only stand in for something which the command may not read, with its path.
  std::multimap<uint64_t, std::string> stand_ins;
  /// Later than each time in `changed`, and no later than any change since.
  Timestamp sealed;
  /// Whether a file of the working directory also has a name outside it.
  bool has_outside_links = false;
};

/// Makes `copy` in its empty mirror, for the original's `plan`. What that denies
/// reading, what cannot be read and devices get empty stand-ins. Beside the way down to the copy
/// are symlinks to the real neighbours, so that relative paths lead where they did.
/// Throws SetupError, also if a signal asks Assay to end.
CopyRecord copy_tree(const WorkingCopy& copy, const Plan& plan);

}  // namespace assay
