#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/path.h"
#include "compiler/host/file_system.h"
#include "compiler/host/mount_table.h"

namespace assay {

struct Link {
  std::string path;
  std::string target;
  bool last = false;  ///< it stood for the whole path, not for a directory on the way
};

struct Resolution {
  std::string path;  ///< canonical; from the first missing name on, as written
  FileStatus status;
  std::vector<Link> links;  ///< in the order followed
};

/// Resolves paths as the kernel does. It remembers the names that it has looked up, and what else
/// several passes ask of the disk, so it is for one look at the disk only.
class Resolver {
 public:
  enum class Last { Follow, Keep };

  explicit Resolver(const FileSystem& fs) : fs_(fs) {}

  /// Treats the canonical `path` as a directory even if it has not been made yet.
  void assume_directory(const std::string& path);

  Resolution resolve(std::string_view absolute_path, Last last = Last::Follow);

  /// Does not follow a final symlink.
  FileStatus status(const std::string& path) { return status(path, true); }

  /// Whether other spellings lead to the canonical `path`, which is of `kind`. The nearest
  /// directory above it that can tell decides.
  bool ignores_case(std::string_view path, FileKind kind);
  const MountTable& mounts();

  const FileSystem& fs() const { return fs_; }

 private:
  FileStatus status(const std::string& path, bool is_last);
  void step(Resolution& at, std::string_view name, bool is_last);
  const std::string& target_of(const std::string& link);

  const FileSystem& fs_;
  PathMap<FileStatus> known_;
  PathMap<std::string> targets_;
  PathMap<bool> caseless_;
  std::optional<MountTable> mounts_;
};

}  // namespace assay
