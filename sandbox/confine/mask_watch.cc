#include "sandbox/confine/mask_watch.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <fmt/core.h>
#include <functional>

#include "base/duration.h"
#include "base/setup_error.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/confine/privileges.h"

namespace assay {
namespace {

constexpr std::chrono::milliseconds kInterval{40};

Fd open_entry(pid_t process, const char* name, int flags) {
  Fd entry(open(fmt::format("/proc/{}/{}", process, name).c_str(), flags | O_CLOEXEC));
  if (!entry) fail_to("watch the masks");
  return entry;
}

}  // namespace

MaskWatch::MaskWatch(std::span<const PlannedMount> mounts, pid_t process)
    : mounts_(mounts),
      root_(open_entry(process, "root", O_PATH)),
      user_namespace_(open_entry(process, "ns/user", O_RDONLY)),
      mount_namespace_(open_entry(process, "ns/mnt", O_RDONLY)),
      next_look_(Clock::now() + kInterval) {}

int MaskWatch::patience() const { return milliseconds_until(next_look_); }

bool MaskWatch::has_dropped(const PlannedMount& mount) const {
  if (mount.kind != PlannedMount::Kind::Mask) return false;
  const Fd place = open_exactly(mount.path.c_str(), root_.get());
  struct statx info {};
  return place && statx(place.get(), "", AT_EMPTY_PATH, 0, &info) == 0 &&
         (info.stx_attributes & STATX_ATTR_MOUNT_ROOT) == 0;
}

void MaskWatch::advance() {
  if (Clock::now() < next_look_) return;
  next_look_ = Clock::now() + kInterval;
  if (std::ranges::none_of(mounts_, std::bind_front(&MaskWatch::has_dropped, this))) return;
  // Only a process with one thread can enter those namespaces. What fails is tried again.
  const pid_t helper = fork();
  if (helper == 0) put_back_and_exit();
  if (helper > 0) waitpid(helper, nullptr, 0);
}

// Root made no user namespace, and cannot enter the one that it is in.
void MaskWatch::put_back_and_exit() const {
  if (set_capabilities_effective(true) &&
      (setns(user_namespace_.get(), CLONE_NEWUSER) == 0 || errno == EINVAL) &&
      setns(mount_namespace_.get(), CLONE_NEWNS) == 0) {
    for (const PlannedMount& mount : mounts_) {
      if (has_dropped(mount)) put_mask(mount);
    }
  }
  _exit(0);
}

}  // namespace assay
