#include "sandbox/layer/layer.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mount.h>
#include <sys/random.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <set>

#include "base/setup_error.h"
#include "compiler/host/mount_table.h"
#include "compiler/rules/evaluator.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

constexpr const char* kRootsPrefix = "trusted.overlay.";
constexpr const char* kUsersPrefix = "user.overlay.";

[[noreturn]] void refuse(const std::string& cause, std::string remedy) {
  throw SetupError("Cannot make a copy-on-write layer: " + cause, std::move(remedy));
}

Timestamp time_on(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return {now.tv_sec, now.tv_nsec};
}

void require_sealable(const Plan& plan, const Context& context, const MountTable& table) {
  if (plan.file_mode() != FileMode::Enforce) {
    refuse("file rules are not enforced, so the command could write around it",
           plan.file_mode() == FileMode::Audit
               ? "use --log-denials in place of --audit"
               : "\"assay doctor --policy\" says why; --backend auto settles conflicts");
  }
  if (plan.backend == Backend::BpfLsm) refuse("bpf-lsm does not work on one", "use --backend auto");
  for (const Stream& stream : context.streams) {
    if (!stream.directory) continue;
    refuse(fmt::format("descriptor {} is a directory, and would lead to the real files",
                       stream.descriptor),
           "do not pass it on");
  }
  if (const std::optional<std::string> point = table.mount_beneath(plan.cwd)) {
    refuse(*point + " is a mount point beneath the working directory",
           "unmount it, or work in a directory that has none");
  }
}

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

/// What this process may do in `directory`, as the owner's bits of a mode.
mode_t own_rights_in(const std::string& directory) {
  const auto bit = [&](int right, mode_t mode) {
    return access(directory.c_str(), right) == 0 ? mode : 0;
  };
  return bit(R_OK, S_IRUSR) | bit(W_OK, S_IWUSR) | bit(X_OK, S_IXUSR);
}

/// What the policy denies, also by patterns that matched nothing when the command started.
Evaluator evaluator_for_new_names(const Plan& plan) {
  std::vector<ResolvedRule> rules = plan.rules;
  for (ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Deny || rule.glob.empty() || rule.optional) continue;
    rule.places.push_back({.path = rule.base,
                           .reach = Reach::Tree,
                           .accesses = accesses_of(rule.rights),
                           .glob = rule.glob,
                           .except = rule.except});
  }
  return Evaluator(rules);
}

void mark_denied(Manifest& manifest, const Plan& plan) {
  const Evaluator evaluator = evaluator_for_new_names(plan);
  for (FileChange& change : manifest.changes) {
    const bool stays = change.before.exists() && change.after.exists();
    const FileChange* parent = manifest.find(parent_of(change.path));
    const bool homeless = parent != nullptr && !parent->before.is_directory() &&
                          parent->standing == FileChange::Standing::Denied;
    const std::string path = change.path == "/" ? plan.cwd : rebased(change.path, "/", plan.cwd);
    if (homeless || change.after.is_device() ||
        !evaluator.judge(path, stays ? Access::Write : Access::Entry).allowed) {
      change.standing = FileChange::Standing::Denied;
    }
  }
}

std::string random_token() {
  std::array<unsigned, 2> bits{};
  if (getrandom(bits.data(), sizeof(bits), 0) != sizeof(bits)) fail_to("get random bytes");
  return fmt::format("{:08x}{:08x}", bits[0], bits[1]);
}

}  // namespace

Layer::Layer(const Plan& plan, const Context& context, const WarningSink& warn) : plan_(plan) {
  parts_.start = time_on(CLOCK_REALTIME);
  const HostFileSystem fs;
  const MountTable table(fs);
  require_sealable(plan, context, table);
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

void Layer::make_scratch(const WarningSink& warn) {
  const HostFileSystem fs;
  const std::string candidates[] = {host_variable("TMPDIR"), "/var/tmp", "/tmp", "/dev/shm"};
  for (const std::string& candidate : candidates) {
    if (!candidate.starts_with('/')) continue;
    const Resolution parent = Resolver(fs).resolve(candidate);
    if (parent.status.kind != FileKind::Directory || contains(plan_.cwd, parent.path) ||
        access(parent.path.c_str(), W_OK) != 0) {
      continue;
    }
    if (const char* prefix = xattr_prefix_in(scratch_.emplace(parent.path, warn).path())) {
      parts_.xattr_prefix = prefix;
      return;
    }
  }
  refuse("no temporary directory outside the working directory can hold one",
         "set TMPDIR to a directory on ext4, XFS or Btrfs, or on tmpfs from Linux 6.6");
}

void Layer::mount_overlay() {
  const auto make = [&](const char* name) {
    const std::string path = child_of(scratch_->path(), name);
    if (mkdir(path.c_str(), S_IRWXU) != 0) fail_to("make " + path);
    return open_exactly(path.c_str());
  };
  const Fd work = make("work");
  parts_.upper = make("upper");
  parts_.real = open_exactly(plan_.cwd.c_str());
  if (!parts_.real) fail_to("open " + plan_.cwd);
  // The layer's top has the upper directory's attributes. Only root can give it any owner.
  LayerNode top = node_of(parts_.real);
  if (!set_owner(parts_.upper, top) && top.owner != geteuid()) {
    top.mode = (top.mode & ~mode_t{S_IRWXU}) | own_rights_in(plan_.cwd);
  }
  if (!set_attributes(parts_.upper, top) || !set_time(parts_.upper, top)) {
    refuse(fmt::format("it cannot take the working directory's attributes ({})", error_text(errno)),
           "set TMPDIR to a directory on the same file system");
  }
  parts_.top = node_of(parts_.upper);

  // With these three features off, the upper directory holds whole files under their own names.
  // Without "volatile", unmounting would flush all of the file system that it is on.
  const std::string options = fmt::format(
      "lowerdir={},upperdir={},workdir={},index=off,metacopy=off,redirect_dir=nofollow,volatile{}",
      path_of(parts_.real), path_of(parts_.upper), path_of(work),
      parts_.xattr_prefix == kUsersPrefix ? ",userxattr" : "");
  if (mount("assay", path_of(parts_.real).c_str(), "overlay", mount_flags_of(parts_.real),
            options.c_str()) != 0) {
    if (errno == ENODEV) refuse("this kernel has no overlayfs", "run \"modprobe overlay\" as root");
    refuse(fmt::format("overlayfs refused {} ({})", plan_.cwd, error_text(errno)),
           "the kernel's log says why; TMPDIR chooses where the layer is stored");
  }
  mounts_.adopt(plan_.cwd);
}

void Layer::await_tick() const {
  while (time_on(CLOCK_REALTIME_COARSE) <= parts_.start &&
         time_on(CLOCK_REALTIME) >= parts_.start) {
    usleep(200);
  }
}

Manifest Layer::lift(const std::vector<std::string>& ignored) {
  if (!mounts_.undo()) fail_to("take the layer off " + plan_.cwd);
  scratch_->sweep_leftovers();
  if (node_of(open_exactly(plan_.cwd.c_str())).inode != node_of(parts_.real).inode) {
    throw SetupError(plan_.cwd + " was moved while the command ran, so its changes are dropped");
  }
  for (const std::string& path : ignored) {
    if (contains(plan_.cwd, path)) parts_.ignored.push_back(rebased(path, plan_.cwd, "/"));
  }
  Manifest manifest{plan_.cwd, random_token(), scan_changes(parts_)};
  mark_denied(manifest, plan_);
  return manifest;
}

bool Layer::Mounts::undo() {
  if (roots_.empty()) return true;
  const std::string directory = HostFileSystem().read_link(path_of(roots_.front()));
  bool undone = set_capabilities_effective(true);
  for (; !roots_.empty(); roots_.pop_back()) {
    undone = umount2(path_of(roots_.back()).c_str(), MNT_DETACH) == 0 && undone;
  }
  return undone && chdir(directory.c_str()) == 0;
}

std::vector<std::string> uncovered_paths(const Plan& plan) {
  std::set<std::string> paths;
  if (!plan.home.path.empty() && !contains(plan.cwd, plan.home.path)) paths.insert(plan.home.path);
  for (const ResolvedRule& rule : plan.rules) {
    if (rule.effect != Effect::Allow || rule.origin == Origin::Baseline) continue;
    for (const Place& place : rule.places) {
      if (rights_for(place.accesses).has(Right::Write) && !contains(plan.cwd, place.path)) {
        paths.insert(place.path);
      }
    }
  }
  return {paths.begin(), paths.end()};
}

}  // namespace assay
