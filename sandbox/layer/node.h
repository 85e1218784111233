#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "base/fd.h"

// A path in a tree starts with "/" at the tree's top. Nothing here follows a symlink, and all
// failures throw SetupError.

namespace assay {

struct Timestamp {
  int64_t seconds = 0;
  int64_t nanoseconds = 0;

  auto operator<=>(const Timestamp&) const = default;
};

/// What is at a path, short of a file's contents.
struct LayerNode {
  mode_t mode = 0;  ///< with the type; 0 if nothing is there
  uid_t owner = 0;
  gid_t group = 0;
  uint64_t size = 0;
  uint64_t inode = 0;
  Timestamp modified;
  Timestamp changed;
  std::string target;                         ///< of a symlink
  std::map<std::string, std::string> xattrs;  ///< users' attributes and access control lists
  bool hard_linked = false;

  bool exists() const { return mode != 0; }
  bool is_file() const { return S_ISREG(mode); }
  bool is_directory() const { return S_ISDIR(mode); }
  bool is_device() const { return S_ISCHR(mode) || S_ISBLK(mode); }
};

/// Whether a layer carries this extended attribute. The others are the system's, or overlayfs's.
bool is_carried(std::string_view name);

/// `path` as it is shown: without the leading slash, and "." for the top.
std::string shown(const std::string& path);

/// Opens `path` with O_PATH. Empty if it is not there, or if the way leads through a non-directory.
Fd find_in(const Fd& tree, const std::string& path);

/// Describes what `find_in` returned.
LayerNode node_of(const Fd& place);

/// Sorted.
std::vector<std::string> names_in(const Fd& directory);

/// Whether two nodes agree in type, mode, owner, target and extended attributes.
bool same_attributes(const LayerNode& one, const LayerNode& other);

/// Whether two regular files can be read, and hold the same bytes.
bool same_contents(const Fd& one, const Fd& other);

// These return false with errno set.

/// Makes the file `name` in `directory`, with mode 0600 and the contents of `source`.
bool copy_file(const Fd& source, const Fd& directory, const std::string& name);
bool set_owner(const Fd& place, const LayerNode& node);
/// Sets the mode and the extended attributes.
bool set_attributes(const Fd& place, const LayerNode& node);
bool set_time(const Fd& place, const LayerNode& node);

}  // namespace assay
