#include "sandbox/layer/node.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <linux/limits.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/xattr.h>

#include <algorithm>
#include <array>

#include "base/path.h"
#include "base/setup_error.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

Fd open_to_read(const Fd& place) { return Fd(open(path_of(place).c_str(), O_RDONLY | O_CLOEXEC)); }

std::string real_path(const Fd& place) { return HostFileSystem().read_link(path_of(place)); }

std::map<std::string, std::string> xattrs_of(const Fd& place) {
  const std::string path = path_of(place);
  std::map<std::string, std::string> xattrs;
  std::array<char, XATTR_LIST_MAX> names;
  const ssize_t length = listxattr(path.c_str(), names.data(), names.size());
  std::string_view rest(names.data(), static_cast<size_t>(std::max<ssize_t>(length, 0)));
  while (!rest.empty()) {
    const std::string name(take_until(rest, '\0'));
    if (!is_carried(name)) continue;
    std::array<char, XATTR_SIZE_MAX> value;
    const ssize_t size = getxattr(path.c_str(), name.c_str(), value.data(), value.size());
    if (size >= 0) xattrs[name].assign(value.data(), static_cast<size_t>(size));
  }
  return xattrs;
}

}  // namespace

bool is_carried(std::string_view name) {
  return name.starts_with("system.posix_acl_") ||
         (name.starts_with("user.") && !name.starts_with("user.overlay."));
}

std::string shown(const std::string& path) { return path == "/" ? "." : path.substr(1); }

Fd find_in(const Fd& tree, const std::string& path) {
  Fd place = open_exactly(path.c_str(), tree.get());
  if (place || errno == ENOENT || errno == ENOTDIR || errno == ELOOP) return place;
  const int error = errno;
  fail_to("look at " + in_quotes(shown(path)), error);
}

LayerNode node_of(const Fd& place) {
  if (!place) return {};
  struct stat info {};
  if (fstat(place.get(), &info) != 0) fail_to("look at " + real_path(place));
  LayerNode node{info.st_mode,
                 info.st_uid,
                 info.st_gid,
                 S_ISREG(info.st_mode) ? static_cast<uint64_t>(info.st_size) : 0,
                 info.st_ino,
                 {info.st_mtim.tv_sec, info.st_mtim.tv_nsec},
                 {info.st_ctim.tv_sec, info.st_ctim.tv_nsec}};
  node.hard_linked = !node.is_directory() && info.st_nlink > 1;
  if (node.is_file() || node.is_directory()) node.xattrs = xattrs_of(place);
  if (S_ISLNK(node.mode)) {
    std::array<char, PATH_MAX> target;
    const ssize_t size = readlinkat(place.get(), "", target.data(), target.size());
    if (size < 0) fail_to("read the symlink " + real_path(place));
    node.target.assign(target.data(), static_cast<size_t>(size));
  }
  return node;
}

std::vector<std::string> names_in(const Fd& directory) {
  const Fd opened = open_to_read(directory);
  Listing listing = opened ? list_open_directory(opened.get()) : Listing{{}, errno};
  if (listing.error != 0) fail_to("list " + real_path(directory), listing.error);
  std::vector<std::string> names;
  names.reserve(listing.entries.size());
  for (DirectoryEntry& entry : listing.entries) names.push_back(std::move(entry.name));
  std::ranges::sort(names);
  return names;
}

bool same_attributes(const LayerNode& one, const LayerNode& other) {
  return one.mode == other.mode && one.owner == other.owner && one.group == other.group &&
         one.target == other.target && one.xattrs == other.xattrs;
}

bool same_contents(const Fd& one, const Fd& other) {
  const Fd left = open_to_read(one);
  const Fd right = open_to_read(other);
  std::array<char, 65536> ours;
  std::array<char, 65536> theirs;
  for (;;) {
    const ssize_t size = read(left.get(), ours.data(), ours.size());
    if (size < 0 || read(right.get(), theirs.data(), theirs.size()) != size) return false;
    if (size == 0) return true;
    if (!std::equal(ours.begin(), ours.begin() + size, theirs.begin())) return false;
  }
}

// Holes stay holes, or one truncate(2) by the command could fill the disk.
bool copy_file(const Fd& source, const Fd& directory, const std::string& name) {
  const Fd from = open_to_read(source);
  if (!from) return false;
  const Fd to(openat(directory.get(), name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                     S_IRUSR | S_IWUSR));
  if (!to) return false;
  if (ioctl(to.get(), FICLONE, from.get()) == 0) return true;
  for (off_t at = 0; (at = lseek(from.get(), at, SEEK_DATA)) >= 0;) {
    const off_t hole = lseek(from.get(), at, SEEK_HOLE);
    if (hole < 0 || lseek(to.get(), at, SEEK_SET) < 0 ||
        sendfile(to.get(), from.get(), &at, static_cast<size_t>(hole - at)) <= 0) {
      return false;
    }
  }
  return errno == ENXIO && ftruncate(to.get(), lseek(from.get(), 0, SEEK_END)) == 0;
}

bool set_owner(const Fd& place, const LayerNode& node) {
  const LayerNode now = node_of(place);
  return (now.owner == node.owner && now.group == node.group) ||
         fchownat(place.get(), "", node.owner, node.group, AT_EMPTY_PATH) == 0;
}

bool set_attributes(const Fd& place, const LayerNode& node) {
  if (S_ISLNK(node.mode)) return true;
  const std::string path = path_of(place);
  for (const auto& [name, value] : xattrs_of(place)) {
    if (!node.xattrs.contains(name) && removexattr(path.c_str(), name.c_str()) != 0) return false;
  }
  for (const auto& [name, value] : node.xattrs) {
    if (setxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0) != 0) return false;
  }
  return chmod(path.c_str(), node.mode & ALLPERMS) == 0;
}

bool set_time(const Fd& place, const LayerNode& node) {
  const std::array<timespec, 2> times{
      {{0, UTIME_OMIT}, {node.modified.seconds, node.modified.nanoseconds}}};
  return utimensat(AT_FDCWD, path_of(place).c_str(), times.data(), 0) == 0;
}

}  // namespace assay
