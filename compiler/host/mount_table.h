#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/path.h"
#include "compiler/host/file_system.h"

namespace assay {

/// Finds the other names that bind mounts give a path. A Landlock rule follows a directory to
/// each of them, so a deny has to as well.
class MountTable {
 public:
  explicit MountTable(const FileSystem& fs);

  /// The other paths at which `path`, or a part of the tree beneath it, is mounted.
  std::vector<std::string> aliases_of(std::string_view path) const;

  /// One of the mount points strictly beneath `directory`.
  std::optional<std::string> mount_beneath(std::string_view directory) const;

 private:
  struct Mount {
    std::string device;
    std::string root;  ///< the directory of the device that shows at `point`
    std::string point;
  };

  const Mount* mount_of(std::string_view path) const;

  const FileSystem& fs_;
  std::vector<Mount> mounts_;
  PathMap<size_t> topmost_;
  PathMap<std::vector<size_t>> by_device_;
};

}  // namespace assay
