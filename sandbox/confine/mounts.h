#pragma once

#include <sys/mount.h>

#include "base/fd.h"
#include "compiler/plan/plan.h"

// All but the constructor are for the child: they allocate nothing, and return false with errno
// set.

namespace assay {

constexpr unsigned kInert =
    MOUNT_ATTR_RDONLY | MOUNT_ATTR_NODEV | MOUNT_ATTR_NOEXEC | MOUNT_ATTR_NOSUID;

/// A detached copy of the tree at `place`, with `attributes` set on every mount in it.
Fd copy_of(const Fd& place, unsigned attributes = 0);
/// A detached file system in memory.
Fd empty_directory(const char* mode, unsigned attributes);
bool attach(const Fd& tree, const Fd& place);

/// Moves into new namespaces, in which this process's user and group are `shown`, or themselves.
class Namespaces {
 public:
  explicit Namespaces(std::optional<uint32_t> shown = std::nullopt);

  bool enter_user() const;
  /// Goes through a user namespace if need be, and checks that mounts can be made.
  bool enter_mount() const;

 private:
  std::string uid_map_;
  std::string gid_map_;
};

bool make_mounts(std::span<const PlannedMount> mounts);
/// Mounts an empty file system on `directory`, and the trees that it keeps back into that.
/// Returns the new directory.
Fd make_private(const PrivateDirectory& directory);
bool put_mask(const PlannedMount& mask);

/// Attaches the detached mount `tree` where no path leads.
bool bury(const Fd& tree);

}  // namespace assay
