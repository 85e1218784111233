#pragma once

#include <optional>
#include <string>
#include <vector>

#include "sandbox/layer/manifest.h"

namespace assay {

/// An overlay that is no longer in use.
struct OverlayParts {
  const Fd& real;
  const Fd& upper;
  std::string xattr_prefix;          ///< of overlayfs's own attributes
  Timestamp start;                   ///< what changed in the real tree after this, the host changed
  LayerNode top;                     ///< the upper directory as it was made
  std::vector<std::string> ignored;  ///< paths in the tree that are Assay's own
};

/// How the merged tree differs from the real one, sorted by path. It visits only what the upper
/// directory names, and the trees that it deletes. Throws SetupError.
std::vector<FileChange> scan_changes(const OverlayParts& overlay);

// What the scans of both kinds of layer share.

/// How the two nodes of `change`, which are at `real` and `upper`, differ. Nothing if they do not.
std::optional<FileChange::Kind> kind_of_change(const FileChange& change, const Fd& real,
                                               const Fd& upper);

/// Whether the change time of `node` may be later than `start`.
bool changed_since(const LayerNode& node, Timestamp start);

/// Clears the change times that would prove nothing when `change` is applied.
void forget_unsteady_times(FileChange& change);

}  // namespace assay
