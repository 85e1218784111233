#include "sandbox/remove_tree.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <vector>

#include "base/fd.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

FileId id_of(const Fd& fd) {
  struct stat info {};
  return fstat(fd.get(), &info) == 0 ? FileId{info.st_dev, info.st_ino} : FileId();
}

Fd open_directory(int parent, const char* name) {
  constexpr int kFlags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  Fd fd(openat(parent, name, kFlags));
  if (!fd && errno == EACCES && fchmodat(parent, name, S_IRWXU, AT_SYMLINK_NOFOLLOW) == 0) {
    fd = Fd(openat(parent, name, kFlags));
  }
  return fd;
}

struct Level {
  FileId id;
  std::vector<DirectoryEntry> left;  ///< the last one is being removed
};

Level enter(const Fd& directory) {
  fchmod(directory.get(), S_IRWXU);
  return {id_of(directory), list_open_directory(directory.get()).entries};
}

}  // namespace

// One descriptor at a time, going back up through "..": a tree can be deeper than the descriptor
// limit, the stack and PATH_MAX.
bool remove_tree(const std::string& path) {
  if (rmdir(path.c_str()) == 0 || errno == ENOENT) return true;
  Fd current = open_directory(AT_FDCWD, path.c_str());
  if (!current) return false;
  std::vector<Level> levels{enter(current)};
  while (levels.size() > 1 || !levels.back().left.empty()) {
    if (levels.back().left.empty()) {
      levels.pop_back();
      current = open_directory(current.get(), "..");
      if (id_of(current) != levels.back().id) return false;  // it was moved meanwhile
      unlinkat(current.get(), levels.back().left.back().name.c_str(), AT_REMOVEDIR);
    } else if (const char* name = levels.back().left.back().name.c_str();
               unlinkat(current.get(), name, 0) != 0 && errno == EISDIR) {
      Fd child = open_directory(current.get(), name);
      if (child && id_of(child).device == levels.back().id.device) {
        current = std::move(child);
        levels.push_back(enter(current));
        continue;
      }
    }
    levels.back().left.pop_back();
  }
  return rmdir(path.c_str()) == 0;
}

}  // namespace assay
