#include "sandbox/confine/own_root.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>

#include "base/setup_error.h"
#include "compiler/root/rooted_disk.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

constexpr size_t kMostTopEntries = 1000;  // each takes a mount
constexpr unsigned kNoPrivilege = MOUNT_ATTR_NODEV | MOUNT_ATTR_NOSUID;

/// A symlink in the root could lead to one of them through /proc/self/fd.
void close_inherited_files(std::span<const int> kept) {
  for (const DirectoryEntry& entry : HostFileSystem().list("/proc/self/fd").entries) {
    const int fd = std::stoi(entry.name);
    struct stat info {};
    if (fd > STDERR_FILENO && std::ranges::count(kept, fd) == 0 && fcntl(fd, F_GETFD) == 0 &&
        fstat(fd, &info) == 0 && (S_ISDIR(info.st_mode) || S_ISREG(info.st_mode))) {
      close(fd);
    }
  }
}

/// Mounts `tree` on a new entry of `directory`.
bool add_mount(const Fd& directory, const char* name, const Fd& tree) {
  struct stat info {};
  return tree && fstat(tree.get(), &info) == 0 &&
         (S_ISDIR(info.st_mode) ? mkdirat(directory.get(), name, 0)
                                : mknodat(directory.get(), name, S_IFREG, 0)) == 0 &&
         attach(tree, open_exactly(name, directory.get()));
}

/// Leaves the mounts beneath as they are.
bool make_read_only(const Fd& top) {
  mount_attr change{.attr_set = MOUNT_ATTR_RDONLY};
  return mount_setattr(top.get(), "", AT_EMPTY_PATH, &change, sizeof(change)) == 0;
}

bool is_directory_in(const Fd& root, const char* path) {
  return status_in_directory(root.get(), &path[1]).kind == FileKind::Directory;
}

/// Fills the empty `top` with the entries of `root`, and with the mount points that it lacks.
bool mirror_entries(const Fd& root, const Fd& top) {
  const Listing listing = HostFileSystem().list(path_of(root) + "/.");
  if (listing.entries.size() > kMostTopEntries) {
    throw SetupError("The root has too many entries to do without mount points",
                     "make the directories dev, proc and tmp in it");
  }
  const auto lacks = [&](const char* path) { return !is_directory_in(root, path); };
  for (const char* path : kMountPoints) {
    if (lacks(path) && mkdirat(top.get(), &path[1], 0) != 0) return false;
  }
  const auto mirror = [&](const DirectoryEntry& entry) {
    const char* name = entry.name.c_str();
    if (status_in_directory(top.get(), name).error == 0) return true;
    if (entry.kind != FileKind::Symlink)
      return add_mount(top, name, copy_of(open_exactly(name, root.get()), kNoPrivilege));
    const std::string target = HostFileSystem().read_link(child_of(path_of(root), name));
    return symlinkat(target.c_str(), top.get(), name) == 0;
  };
  errno = listing.error;
  return listing.error == 0 && std::ranges::all_of(listing.entries, mirror) && make_read_only(top);
}

/// Fills the empty `dev`. Its terminals are a set of their own.
bool add_devices(const Fd& dev) {
  const auto name = [](std::string_view path) { return file_name(path).begin(); };
  const auto add_device = [&](const char* path) {
    const Fd device = open_exactly(path);
    return !device ||
           add_mount(dev, name(path), copy_of(device, kInert & ~unsigned{MOUNT_ATTR_NODEV}));
  };
  const auto add_link = [&](const auto& link) {
    return symlinkat(link.second, dev.get(), name(link.first)) == 0;
  };
  return std::ranges::all_of(kRootDevices, add_device) &&
         std::ranges::all_of(kRootDeviceLinks, add_link) &&
         add_mount(dev, "shm", empty_directory("1777", kNoPrivilege)) &&
         mkdirat(dev.get(), "pts", 0) == 0 &&
         mount("devpts", child_of(path_of(dev), "pts").c_str(), "devpts", MS_NOSUID | MS_NOEXEC,
               "ptmxmode=0666") == 0 &&
         make_read_only(dev);
}

bool add_system_mounts(const Fd& top) {
  const auto place = [&](const char* path) { return open_exactly(path, top.get()); };
  const Fd dev = empty_directory("755", kNoPrivilege | MOUNT_ATTR_NOEXEC);
  // A /proc of its own would take a PID namespace. The host's is read-only because real root needs
  // no capability to write to /proc/sys.
  return attach(dev, place("/dev")) && add_devices(dev) &&
         attach(copy_of(open_exactly("/proc"), kInert), place("/proc")) &&
         (faccessat(top.get(), "tmp", W_OK | X_OK, AT_EACCESS) == 0 ||
          attach(empty_directory("1777", kNoPrivilege), place("/tmp")));
}

/// The old root ends up on top of the new one, and is taken off.
bool pivot_into(const Fd& top) {
  return fchdir(top.get()) == 0 && syscall(SYS_pivot_root, ".", ".") == 0 &&
         umount2(".", MNT_DETACH) == 0 && chdir("/") == 0;
}

}  // namespace

void take_identity(std::optional<uint32_t> shown) {
  if (!Namespaces(shown).enter_user() || !keep_launch_capabilities(geteuid() == 0))
    fail_to("enter a user namespace");
}

bool enter_root(const std::string& root, std::optional<uint32_t> shown, std::span<const int> kept) {
  close_inherited_files(kept);
  // The working directory comes along into the new namespace, where a descriptor would not.
  if (chdir(root.c_str()) != 0) fail_to("enter the root " + root);
  take_identity(shown);
  if (!Namespaces().enter_mount()) fail_to("enter a mount namespace");
  const Fd source(open(".", O_PATH | O_CLOEXEC));
  const bool whole = std::ranges::all_of(
      kMountPoints, [&](const char* path) { return is_directory_in(source, path); });
  const Fd top = whole ? copy_of(source, kNoPrivilege) : empty_directory("755", kNoPrivilege);
  // Only what is attached can be mounted on. `source` still leads to what lies beneath.
  if (!attach(top, source) || !(whole || mirror_entries(source, top)) || !add_system_mounts(top) ||
      !pivot_into(top)) {
    fail_to(fmt::format("make {} the root", root));
  }
  return whole;
}

}  // namespace assay
