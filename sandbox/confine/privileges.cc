#include "sandbox/confine/privileges.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

namespace assay {
namespace {

// Root in a container works on files of other owners. Landlock bounds where these apply.
constexpr uint32_t kKept =
    1U << CAP_CHOWN | 1U << CAP_DAC_OVERRIDE | 1U << CAP_FOWNER | 1U << CAP_NET_BIND_SERVICE;

using Sets = std::array<__user_cap_data_struct, 2>;

bool transfer(long call, Sets& sets, pid_t task = 0) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, task};
  return syscall(call, &header, sets.data()) == 0;
}

bool shrink_bounding_set() {
  for (unsigned long capability = 0; capability < 64; ++capability) {
    if (((uint64_t{kKept} >> capability) & 1U) != 0) continue;
    if (prctl(PR_CAPBSET_DROP, capability) != 0) return errno == EINVAL;  // past the last one
  }
  return true;
}

}  // namespace

bool has_capability(unsigned capability) {
  Sets sets{};
  return transfer(SYS_capget, sets) && (sets[0].effective & 1U << capability) != 0;
}

bool drop_capabilities() {
  Sets sets{};
  if (!transfer(SYS_capget, sets)) return false;
  // Without CAP_SETPCAP the bounding set stays, and no_new_privs keeps it out of reach.
  if (has_capability(CAP_SETPCAP) && !shrink_bounding_set()) return false;
  // One that is only permitted would close this process's entries in /proc to the supervisor.
  const uint32_t kept = sets[0].effective & kKept;
  sets[0] = {kept, kept, sets[0].inheritable & kKept};
  sets[1] = {};
  return transfer(SYS_capset, sets);
}

bool keep_launch_capabilities(bool as_root) {
  const uint32_t kept = 1U << CAP_SYS_ADMIN | 1U << CAP_SYS_CHROOT | 1U << CAP_SETPCAP |
                        1U << CAP_SYS_PTRACE | (as_root ? kKept : 0);
  Sets sets{{{kept, kept, 0}}};
  return transfer(SYS_capset, sets);
}

bool drop_every_capability() {
  Sets none{};
  return transfer(SYS_capset, none);
}

bool drop_to_supervisor() {
  Sets sets{};
  if (!transfer(SYS_capget, sets)) return false;
  sets[0].effective &= kKept | 1U << CAP_SYS_PTRACE;
  sets[1].effective = 0;
  return transfer(SYS_capset, sets);
}

uint32_t file_capabilities_of(pid_t task) {
  Sets sets{};
  const bool known = transfer(SYS_capget, sets, task);
  const bool foreign = task != 0 && (sets[0].effective & ~kKept) != 0;
  return known && !foreign ? sets[0].effective & kKept : 0;
}

bool act_with(uint32_t capabilities, bool may_trace) {
  Sets sets{};
  if (!transfer(SYS_capget, sets)) return false;
  const uint32_t wanted =
      sets[0].permitted & (capabilities | (may_trace ? 1U << CAP_SYS_PTRACE : 0));
  return std::exchange(sets[0].effective, wanted) == wanted || transfer(SYS_capset, sets);
}

bool set_capabilities_effective(bool effective) {
  Sets sets{};
  if (!transfer(SYS_capget, sets)) return false;
  for (__user_cap_data_struct& set : sets) set.effective = effective ? set.permitted : 0;
  return transfer(SYS_capset, sets);
}

bool seal_descriptors(std::span<const int> kept) {
  if (close_range(3, ~0U, CLOSE_RANGE_CLOEXEC) != 0) {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return false;
    const auto end = static_cast<int>(std::min<rlim_t>(limit.rlim_max, 1U << 20U));
    for (int fd = 3; fd < end; ++fd) fcntl(fd, F_SETFD, FD_CLOEXEC);
  }
  return std::ranges::all_of(kept, [](int fd) { return fcntl(fd, F_SETFD, 0) == 0; });
}

}  // namespace assay
