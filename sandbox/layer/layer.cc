#include "sandbox/layer/layer.h"

#include <fcntl.h>
#include <sys/random.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <set>

#include "base/setup_error.h"
#include "compiler/host/mount_table.h"
#include "compiler/rules/evaluator.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

Timestamp time_on(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return {now.tv_sec, now.tv_nsec};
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
    // Only the supervisor can have saved one of these, and it let nothing but inert keys through.
    const bool vetted = plan.mediated().files.writes && change.after.is_file() &&
                        std::ranges::count(plan.git.settings, path) != 0;
    const Access access = stays ? Access::Write : Access::Entry;
    if (homeless || change.after.is_device() ||
        (!vetted && !evaluator.judge(path, access).allowed)) {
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

Layer::Layer(const Plan& plan, const Context& context)
    : plan_(plan), start_(time_on(CLOCK_REALTIME)) {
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
  const HostFileSystem fs;
  if (const std::optional<std::string> point = MountTable(fs).mount_beneath(plan.cwd)) {
    refuse(*point + " is a mount point beneath the working directory",
           "unmount it, or work in a directory that has none");
  }
}

void Layer::refuse(const std::string& cause, std::string remedy) {
  throw SetupError("Cannot make a copy-on-write layer: " + cause, std::move(remedy));
}

std::vector<std::string> Layer::stores_outside(const std::string& tree) {
  const HostFileSystem fs;
  const std::string candidates[] = {host_variable("TMPDIR"), "/var/tmp", "/tmp", "/dev/shm"};
  std::vector<std::string> stores;
  for (const std::string& candidate : candidates) {
    if (!candidate.starts_with('/')) continue;
    const Resolution found = Resolver(fs).resolve(candidate);
    if (found.status.kind == FileKind::Directory && !contains(tree, found.path) &&
        access(found.path.c_str(), W_OK) == 0) {
      stores.push_back(found.path);
    }
  }
  return stores;
}

void Layer::await_tick() const {
  while (time_on(CLOCK_REALTIME_COARSE) <= start_ && time_on(CLOCK_REALTIME) >= start_) {
    usleep(200);
  }
}

Manifest Layer::lift(const std::vector<std::string>& ignored) {
  take_off();
  if (node_of(open_exactly(plan_.cwd.c_str())).inode != node_of(real_).inode) {
    throw SetupError(plan_.cwd + " was moved while the command ran, so its changes are dropped");
  }
  std::vector<std::string> inside;
  for (const std::string& path : ignored) {
    if (contains(plan_.cwd, path)) inside.push_back(rebased(path, plan_.cwd, "/"));
  }
  Manifest manifest{plan_.cwd, random_token(), scan(inside)};
  mark_denied(manifest, plan_);
  return manifest;
}

mode_t own_rights_to(const Fd& place) {
  const auto bit = [&](int right, mode_t mode) {
    return access(path_of(place).c_str(), right) == 0 ? mode : 0;
  };
  return bit(R_OK, S_IRUSR) | bit(W_OK, S_IWUSR) | bit(X_OK, S_IXUSR);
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
