#include "compiler/host/capabilities.h"

#include "compiler/host/abi.h"

namespace assay {

Capabilities ideal_capabilities() {
  return {.landlock_abi = kNewestAbi,
          .supervision = Supervision::Available,
          .cgroup = {Resource::Memory, Resource::Processes, Resource::CpuPercent},
          .process_tree = true};
}

Remedy remedy_for(Absence absence) {
  switch (absence) {
    case Absence::OffAtBoot:
      return {"Landlock is built into this kernel but was switched off at boot",
              "add \"landlock\" to the lsm= list on the kernel command line, and reboot"};
    case Absence::Blocked:
      return {"Landlock is blocked, usually by a container's seccomp filter",
              "allow the three landlock_* system calls in the container's seccomp profile"};
    case Absence::NotBuilt: break;
  }
  return {"Landlock is not built into this kernel",
          "use Linux 5.13 or later with CONFIG_SECURITY_LANDLOCK=y; gVisor and qemu-user lack it"};
}

Remedy remedy_for(Supervision lack) {
  if (lack == Supervision::Taken) {
    return {"an outer sandbox holds the one seccomp listener",
            "put these rules in the outer sandbox's policy, or run outside it"};
  }
  if (lack == Supervision::Absent) {
    return {"no seccomp listener can be had",
            "allow the seccomp system call with SECCOMP_FILTER_FLAG_NEW_LISTENER"};
  }
  if (lack == Supervision::NoDescriptors) {
    return {"the supervisor cannot take the command's descriptors",
            "allow pidfd_getfd (in Docker, --cap-add SYS_PTRACE)"};
  }
  return {"the supervisor cannot reach into the command",
          "allow process_vm_readv, and keep kernel.yama.ptrace_scope at 0 or 1"};
}

}  // namespace assay
