#include "sandbox/confine/mounts.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <fmt/core.h>
#include <algorithm>

namespace assay {
namespace {

using Kind = PlannedMount::Kind;

std::string id_map(std::optional<uint32_t> shown, uint32_t own) {
  return fmt::format("{} {} 1", shown.value_or(own), own);
}

bool write_file(const char* path, std::string_view text) {
  const Fd file(open(path, O_WRONLY | O_CLOEXEC));
  return file && write_all(file.get(), text);
}

/// A device on a nodev mount cannot be opened, even by root.
Fd closed_file() { return copy_of(open_exactly("/dev/null"), kInert); }

/// Mounts `tree` on /proc, runs `work`, and covers it with a copy of /proc.
template <typename Work>
bool bury_with(const Fd& tree, Work work) {
  const Fd proc = open_exactly("/proc");
  const Fd lid = copy_of(proc);
  return lid && attach(tree, proc) && work() && attach(lid, tree);
}

// Renaming a mask's parent would free the denied name. The kernel refuses to rename a directory
// that is a mount point anywhere in the namespace, but a mount in plain sight would also make
// renames into and out of it fail with EXDEV. So the mounts go on a second copy of the whole tree,
// which is buried where no path leads.
bool put_pins(std::span<const PlannedMount> mounts) {
  if (std::ranges::count(mounts, Kind::Pin, &PlannedMount::kind) == 0) return true;
  const Fd buried = copy_of(open_exactly("/"));
  const auto pin = [&](const PlannedMount& mount) {
    if (mount.kind != Kind::Pin) return true;
    const Fd place = open_exactly(mount.path.c_str(), buried.get());
    return attach(copy_of(place), place);
  };
  return bury_with(buried, [&] { return std::ranges::all_of(mounts, pin); });
}

bool put_in_sight(const PlannedMount& mount) {
  switch (mount.kind) {
    case Kind::Mask: return put_mask(mount);
    case Kind::Pin: break;
  }
  return true;
}

}  // namespace

Fd copy_of(const Fd& place, unsigned attributes) {
  if (!place) return {};
  Fd tree(open_tree(place.get(), "",
                    OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC | AT_EMPTY_PATH | AT_RECURSIVE));
  mount_attr change{.attr_set = attributes};
  if (tree && attributes != 0 &&
      mount_setattr(tree.get(), "", AT_EMPTY_PATH | AT_RECURSIVE, &change, sizeof(change)) != 0) {
    return {};
  }
  return tree;
}

bool attach(const Fd& tree, const Fd& place) {
  return tree && place &&
         move_mount(tree.get(), "", place.get(), "",
                    MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_EMPTY_PATH) == 0;
}

Fd empty_directory(const char* mode, unsigned attributes) {
  const Fd context(fsopen("tmpfs", FSOPEN_CLOEXEC));
  if (!context || fsconfig(context.get(), FSCONFIG_SET_STRING, "mode", mode, 0) != 0 ||
      fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) {
    return {};
  }
  return Fd(fsmount(context.get(), FSMOUNT_CLOEXEC, attributes));
}

Namespaces::Namespaces(std::optional<uint32_t> shown)
    : uid_map_(id_map(shown, geteuid())), gid_map_(id_map(shown, getegid())) {}

bool Namespaces::enter_user() const {
  return unshare(CLONE_NEWUSER) == 0 && write_file("/proc/self/setgroups", "deny") &&
         write_file("/proc/self/uid_map", uid_map_) && write_file("/proc/self/gid_map", gid_map_);
}

bool Namespaces::enter_mount() const {
  const bool entered = unshare(CLONE_NEWNS) == 0 || (enter_user() && unshare(CLONE_NEWNS) == 0);
  return entered && mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) == 0 &&
         Fd(fsopen("tmpfs", FSOPEN_CLOEXEC));
}

bool put_mask(const PlannedMount& mask) {
  const Fd place = open_exactly(mask.path.c_str());
  struct stat info {};
  if (!place || fstat(place.get(), &info) != 0) return false;
  if (mask.denied.has(Right::Read)) {
    if (S_ISDIR(info.st_mode)) return attach(empty_directory("0", kInert), place);
    // The command can remove the source, and must not keep a mask from coming back that way.
    return (!mask.source.empty() &&
            attach(copy_of(open_exactly(mask.source.c_str()), kInert), place)) ||
           attach(closed_file(), place);
  }
  unsigned attributes = 0;
  if (mask.denied.has(Right::Write)) attributes |= MOUNT_ATTR_RDONLY | MOUNT_ATTR_NODEV;
  if (mask.denied.has(Right::Execute)) attributes |= MOUNT_ATTR_NOEXEC;
  return attach(copy_of(place, attributes), place);
}

Fd make_private(const PrivateDirectory& directory) {
  const Fd covered = open_exactly(directory.path.c_str());
  Fd fresh = empty_directory("1777", MOUNT_ATTR_NODEV | MOUNT_ATTR_NOSUID);
  if (!attach(fresh, covered)) return {};
  const auto make = [](const std::string& path) {
    return mkdir(path.c_str(), 0) == 0 && chmod(path.c_str(), S_IRWXU) == 0;
  };
  const auto keep = [&](const std::string& path) {
    const Fd tree = copy_of(open_exactly(&path[directory.path.size()], covered.get()));
    return attach(tree, open_exactly(path.c_str()));
  };
  const bool done =
      std::ranges::all_of(directory.way, make) && std::ranges::all_of(directory.kept, keep);
  return done ? std::move(fresh) : Fd();
}

bool make_mounts(std::span<const PlannedMount> mounts) {
  return put_pins(mounts) && std::ranges::all_of(mounts, put_in_sight);
}

bool bury(const Fd& tree) {
  return bury_with(tree, [] { return true; });
}

}  // namespace assay
