#include "doctor/probe.h"

#include <linux/landlock.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

#include "compiler/host/abi.h"
#include "sandbox/limits/process_samples.h"

namespace assay {

Capabilities probe_capabilities() {
  const long abi =
      syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
  if (abi > 0) return {static_cast<int>(abi)};
  if (errno == ENOSYS) return {0, Absence::NotBuilt};
  return {0, errno == EOPNOTSUPP ? Absence::OffAtBoot : Absence::Blocked};
}

void probe_limit_keeping(const Cgroup& cgroup, Capabilities& capabilities) {
  capabilities.cgroup = cgroup.holds();
  capabilities.process_tree = cgroup.is_wanted() && can_sample_processes();
  // Root is exempt from RLIMIT_NPROC. Namespaces count apart from Linux 5.14, and ABI 2 is 5.19.
  capabilities.own_process_count = getuid() != 0 && capabilities.landlock_abi >= kAbiRefer;
}

Supervision likely_supervision() {
  const bool filtered = syscall(SYS_pidfd_getfd, -1, -1, 0) < 0 && errno != EBADF;
  return filtered ? Supervision::NoDescriptors : Supervision::Available;
}

}  // namespace assay
