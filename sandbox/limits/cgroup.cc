#include "sandbox/limits/cgroup.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <fmt/core.h>
#include <csignal>

#include "base/path.h"
#include "sandbox/host_file_system.h"
#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

constexpr uint64_t kCpuPeriod = 100'000;  // microseconds
constexpr size_t kMaxMemberBytes = size_t{1} << 20U;
constexpr std::string_view kPrefix = "assay-";

struct Controller {
  Resource resource;
  const char* name;
  const char* file;
};
constexpr Controller kControllers[] = {{Resource::Memory, "memory", "memory.max"},
                                       {Resource::Processes, "pids", "pids.max"},
                                       {Resource::CpuPercent, "cpu", "cpu.max"}};

std::string read(const std::string& group, const char* file) {
  return HostFileSystem().read(child_of(group, file), 0, 4096);
}

bool write(const std::string& group, const char* file, const std::string& text) {
  const Fd fd(open(child_of(group, file).c_str(), O_WRONLY | O_CLOEXEC));
  return fd && write_all(fd.get(), text);
}

bool lists_this_process(const std::string& group) {
  const std::string members =
      "\n" + HostFileSystem().read(child_of(group, "cgroup.procs"), 0, kMaxMemberBytes);
  return members.find(fmt::format("\n{}\n", getpid())) != std::string::npos;
}

/// Empty if the mount does not show it. /proc names it from the root of the cgroup namespace, and
/// the mount may have another root.
std::string own_cgroup() {
  const std::string text = "\n" + read_process_file(getpid(), "cgroup");
  const size_t at = text.find("\n0::/");
  if (at == std::string::npos) return {};
  std::string_view rest = std::string_view(text).substr(at + 4);
  const std::string group = rebased(take_until(rest, '\n'), "/", std::string(kCgroupMount));
  return lists_this_process(group) ? group : "";
}

/// Whether `group` is the root of the whole hierarchy. That of a namespace has a type like any
/// other.
bool is_root(const std::string& group) {
  return access(child_of(group, "cgroup.type").c_str(), F_OK) != 0 && errno == ENOENT;
}

/// Root may write to any cgroup, but only those that systemd marks are meant for it.
bool is_delegated(const std::string& group) {
  struct stat info {};
  if (geteuid() != 0) return stat(group.c_str(), &info) == 0 && info.st_uid == geteuid();
  return getxattr(group.c_str(), "trusted.delegate", nullptr, 0) > 0 ||
         getxattr(group.c_str(), "user.delegate", nullptr, 0) > 0;
}

/// Removes the empty cgroups that killed runs left.
void sweep(const std::string& parent) {
  for (const DirectoryEntry& entry : HostFileSystem().list(parent).entries) {
    const auto pid = static_cast<pid_t>(number_after(entry.name, kPrefix));
    if (entry.name == std::string(kPrefix) + std::to_string(pid) && pid > 0 && kill(pid, 0) != 0 &&
        errno == ESRCH) {
      rmdir(child_of(parent, entry.name).c_str());
    }
  }
}

/// A limit as its file gives it: a number, or a quota and a period. "max" counts as 0.
double amount_in(const std::string& text) {
  return static_cast<double>(number_after(text, "")) /
         static_cast<double>(std::max<uint64_t>(number_after(text, " "), 1));
}

}  // namespace

// A cgroup that has processes cannot give controllers to its children, unless it is the root. So
// the usual place is beside our own, and at the root of a container's namespace there is none.
Cgroup::Cgroup(const Limits& limits, bool stays_in_reach)
    : wanted_(limits[Resource::Memory] || limits[Resource::Processes] ||
              limits[Resource::CpuPercent]) {
  if (!wanted_ || !stays_in_reach) return;
  const std::string own = own_cgroup();
  if (own.empty() || access(child_of(own, "cgroup.controllers").c_str(), F_OK) != 0) return;
  const std::string parent(parent_of(own));
  const bool made = own == kCgroupMount
                        ? is_root(own) && create_in(own, limits)
                        : is_delegated(parent) && create_in(parent, limits) && keep_limits_of(own);
  if (made) entrance_ = Fd(open(child_of(path_, "cgroup.procs").c_str(), O_WRONLY | O_CLOEXEC));
  if (!entrance_) holds_ = {};
}

Cgroup::~Cgroup() {
  if (!path_.empty()) rmdir(path_.c_str());
}

bool Cgroup::create_in(const std::string& parent, const Limits& limits) {
  // To move a process takes write permission on the cgroup above both places.
  if (access(child_of(parent, "cgroup.procs").c_str(), W_OK) != 0) return false;
  sweep(parent);
  const std::string path = child_of(parent, std::string(kPrefix) + std::to_string(getpid()));
  if (mkdir(path.c_str(), S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH) != 0) return false;
  path_ = path;
  for (const auto& [resource, name, file] : kControllers) {
    if (!limits[resource]) continue;
    const uint64_t value = limits[resource].value;
    write(parent, "cgroup.subtree_control", std::string("+") + name);
    const std::string text = resource == Resource::CpuPercent
                                 ? fmt::format("{} {}", value * kCpuPeriod / 100, kCpuPeriod)
                                 : std::to_string(value);
    if (write(path_, file, text)) holds_.add(resource);
  }
  if (holds_.has(Resource::Memory)) {
    write(path_, "memory.swap.max", "0");  // absent if swap is not counted
    write(path_, "memory.oom.group", "1");
  }
  return !holds_.empty();
}

/// Moving out of `other` must not free the command of the limits there.
bool Cgroup::keep_limits_of(const std::string& other) const {
  for (const Controller& controller : kControllers) {
    const std::string theirs = read(other, controller.file);
    const double cap = amount_in(theirs);
    const double ours = amount_in(read(path_, controller.file));
    if (cap != 0 && (ours == 0 || cap < ours) && !write(path_, controller.file, theirs))
      return false;
  }
  return true;
}

Flags<Resource> Cgroup::reached() const {
  Flags<Resource> reached;
  if (holds_.empty()) return reached;
  if (number_after(read(path_, "memory.events"), "\noom_kill ") != 0) reached.add(Resource::Memory);
  if (number_after(read(path_, "pids.events"), "max ") != 0) reached.add(Resource::Processes);
  return reached & holds_;
}

}  // namespace assay
