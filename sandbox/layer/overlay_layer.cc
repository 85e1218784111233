#include "sandbox/layer/overlay_layer.h"

#include <linux/magic.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include "base/setup_error.h"
#include "compiler/host/mount_table.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_file_system.h"
#include "sandbox/layer/scan.h"

namespace assay {
namespace {

constexpr const char* kRootsPrefix = "trusted.overlay.";
constexpr const char* kUsersPrefix = "user.overlay.";

/// The prefix under which overlayfs can keep its attributes in `directory`, or null.
const char* xattr_prefix_in(const std::string& directory) {
  struct statfs info {};
  if (statfs(directory.c_str(), &info) != 0 || info.f_type == OVERLAYFS_SUPER_MAGIC) return nullptr;
  for (const char* prefix : {kRootsPrefix, kUsersPrefix}) {
    const std::string name = fmt::format("{}opaque", prefix);
    if (setxattr(directory.c_str(), name.c_str(), "y", 1, 0) == 0) return prefix;
  }
  return nullptr;
}

/// The restrictions of the mount that `place` is on.
unsigned long mount_flags_of(const Fd& place) {
  struct statvfs info {};
  if (fstatvfs(place.get(), &info) != 0) fail_to("look at the working directory");
  static_assert(+ST_RDONLY == +MS_RDONLY && +ST_NOSUID == +MS_NOSUID && +ST_NODEV == +MS_NODEV &&
                +ST_NOEXEC == +MS_NOEXEC);
  return info.f_flag & (ST_RDONLY | ST_NOSUID | ST_NODEV | ST_NOEXEC);
}

}  // namespace

OverlayLayer::OverlayLayer(const Plan& plan, const Context& context, const WarningSink& warn)
    : Layer(plan, context) {
  const HostFileSystem fs;
  const MountTable table(fs);
  if (!Namespaces().enter_mount()) {
    refuse(fmt::format("this host gives no mount namespace ({})", error_text(errno)),
           "allow unprivileged user namespaces, or run as root outside other sandboxes");
  }
  make_scratch(warn);
  constexpr auto kMask = PlannedMount::Kind::Mask;
  std::vector<PlannedMount> masks{{kMask, scratch_->path(), kAllRights}};
  for (std::string& alias : table.aliases_of(scratch_->path())) {
    masks.push_back({kMask, std::move(alias), kAllRights});
  }
  for (std::string& alias : table.aliases_of(plan.cwd)) {
    masks.push_back({kMask, std::move(alias), {Right::Write}});
  }
  mount_overlay();
  for (const PlannedMount& mask : masks) {
    if (!make_mounts({&mask, 1})) fail_to(fmt::format("close {} to the command", mask.path));
    mounts_.adopt(mask.path);
  }
  // A new user namespace gave this process powers that the supervisor must not lend the command.
  if (chdir(plan.cwd.c_str()) != 0 || (geteuid() != 0 && !set_capabilities_effective(false))) {
    fail_to("enter the layer");
  }
}

void OverlayLayer::make_scratch(const WarningSink& warn) {
  for (const std::string& store : stores_outside(plan_.cwd)) {
    if (const char* prefix = xattr_prefix_in(scratch_.emplace(store, warn).path())) {
      xattr_prefix_ = prefix;
      return;
    }
  }
  refuse("no temporary directory outside the working directory can hold one",
         "set TMPDIR to a directory on ext4, XFS or Btrfs, or on tmpfs from Linux 6.6");
}

void OverlayLayer::mount_overlay() {
  const auto make = [&](const char* name) {
    const std::string path = child_of(scratch_->path(), name);
    if (mkdir(path.c_str(), S_IRWXU) != 0) fail_to("make " + path);
    return open_exactly(path.c_str());
  };
  const Fd work = make("work");
  upper_ = make("upper");
  real_ = open_exactly(plan_.cwd.c_str());
  if (!real_) fail_to("open " + plan_.cwd);
  // The layer's top has the upper directory's attributes. Only root can give it any owner.
  LayerNode top = node_of(real_);
  if (!set_owner(upper_, top) && top.owner != geteuid()) {
    top.mode = (top.mode & ~mode_t{S_IRWXU}) | own_rights_to(real_);
  }
  if (!set_attributes(upper_, top) || !set_time(upper_, top)) {
    refuse(fmt::format("it cannot take the working directory's attributes ({})", error_text(errno)),
           "set TMPDIR to a directory on the same file system");
  }
  top_ = node_of(upper_);

  // With these three features off, the upper directory holds whole files under their own names.
  // Without "volatile", unmounting would flush all of the file system that it is on.
  const std::string options = fmt::format(
      "lowerdir={},upperdir={},workdir={},index=off,metacopy=off,redirect_dir=nofollow,volatile{}",
      path_of(real_), path_of(upper_), path_of(work),
      xattr_prefix_ == kUsersPrefix ? ",userxattr" : "");
  if (mount("assay", path_of(real_).c_str(), "overlay", mount_flags_of(real_), options.c_str()) !=
      0) {
    if (errno == ENODEV) refuse("this kernel has no overlayfs", "run \"modprobe overlay\" as root");
    refuse(fmt::format("overlayfs refused {} ({})", plan_.cwd, error_text(errno)),
           "the kernel's log says why; TMPDIR chooses where the layer is stored");
  }
  mounts_.adopt(plan_.cwd);
}

void OverlayLayer::take_off() {
  if (!mounts_.undo()) fail_to("take the layer off " + plan_.cwd);
  scratch_->sweep_leftovers();
}

std::vector<FileChange> OverlayLayer::scan(const std::vector<std::string>& ignored) {
  return scan_changes({real_, upper_, xattr_prefix_, start_, top_, ignored});
}

bool OverlayLayer::Mounts::undo() {
  if (roots_.empty()) return true;
  const std::string directory = HostFileSystem().read_link(path_of(roots_.front()));
  bool undone = set_capabilities_effective(true);
  for (; !roots_.empty(); roots_.pop_back()) {
    undone = umount2(path_of(roots_.back()).c_str(), MNT_DETACH) == 0 && undone;
  }
  return undone && chdir(directory.c_str()) == 0;
}

}  // namespace assay
