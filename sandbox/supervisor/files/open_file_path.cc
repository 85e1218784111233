#include "sandbox/supervisor/files/open_file_path.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <charconv>

#include "base/path.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

constexpr size_t kLongestPath = size_t{256} << 10U;

/// /proc/self/fd, which takes as long to find as one of its links takes to read.
thread_local Fd own_descriptors;

std::string short_path(const Fd& file) {
  if (!own_descriptors) own_descriptors = Fd(open("/proc/self/fd", O_PATH | O_CLOEXEC));
  if (!own_descriptors) return HostFileSystem().read_link(path_of(file));
  return read_link_in(own_descriptors.get(), std::to_string(file.get()).c_str());
}

std::string name_in(const Fd& parent, const struct stat& child) {
  for (const DirectoryEntry& entry : list_open_directory(parent.get()).entries) {
    struct stat info {};
    if (entry.kind == FileKind::Directory &&
        fstatat(parent.get(), entry.name.c_str(), &info, AT_SYMLINK_NOFOLLOW) == 0 &&
        info.st_dev == child.st_dev && info.st_ino == child.st_ino) {
      return entry.name;
    }
  }
  return {};
}

/// Climbs until the kernel can say the rest.
std::string deep_directory_path(const Fd& directory, struct stat info) {
  std::string tail;
  Fd parent;
  while (tail.size() < kLongestPath) {
    parent = Fd(openat((parent ? parent : directory).get(), "..", O_RDONLY | O_CLOEXEC));
    const std::string name = parent ? name_in(parent, info) : "";
    if (name.empty() || fstat(parent.get(), &info) != 0) break;
    tail.insert(0, "/" + name);
    if (const std::string head = short_path(parent); !head.empty()) return head + tail;
  }
  return {};
}

/// A file does not lead to its directory, but the list of mappings shows paths of any length.
std::string deep_file_path(const Fd& file) {
  const Fd readable(open(path_of(file).c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  void* const mapping = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE, readable.get(), 0);
  if (mapping == MAP_FAILED) return {};
  const std::string maps = HostFileSystem().read("/proc/self/maps", 0, SIZE_MAX);
  munmap(mapping, 1);
  for (std::string_view rest = maps; !rest.empty();) {
    const std::string_view line = take_until(rest, '\n');
    uintptr_t start = 0;
    std::from_chars(line.begin(), line.end(), start, 16);
    if (start != reinterpret_cast<uintptr_t>(mapping)) continue;
    // A newline is written as an escape, which a name could also hold as it is.
    if (line.find("\\012") != std::string_view::npos) break;
    return std::string(line.substr(std::min(line.find('/'), line.size())));
  }
  return {};
}

}  // namespace

void forget_own_descriptors() { own_descriptors = Fd(); }

std::string path_of_open_file(const Fd& file) {
  std::string path = short_path(file);
  struct stat info {};
  if (!path.empty() || fstat(file.get(), &info) != 0) return path;
  if (S_ISDIR(info.st_mode)) return deep_directory_path(file, info);
  return S_ISREG(info.st_mode) ? deep_file_path(file) : "";
}

}  // namespace assay
