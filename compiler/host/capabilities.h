#pragma once

#include <string>

#include "base/flags.h"
#include "policy/language/process_controls.h"

namespace assay {

constexpr std::string_view kCgroupMount = "/sys/fs/cgroup";

/// Why a kernel has no Landlock.
enum class Absence { NotBuilt, OffAtBoot, Blocked };

/// Whether a supervisor can make system calls in the command's stead.
enum class Supervision {
  Absent,         ///< no seccomp listener can be had
  Blind,          ///< it could not read the command's memory
  Taken,          ///< an outer sandbox holds the one seccomp listener
  NoDescriptors,  ///< it can, but cannot take the command's descriptors, as in a default container
  Available,
};

constexpr bool makes_calls(Supervision supervision) {
  return supervision == Supervision::Available || supervision == Supervision::NoDescriptors;
}

/// What the kernel that a plan is made for can do.
struct Capabilities {
  int landlock_abi = 0;
  Absence absence = Absence::NotBuilt;  ///< when the ABI is 0
  bool masks = false;                   ///< a private mount namespace can be had
  bool bubblewrap = false;              ///< `auto` may fall back on it, if it is installed
  Supervision supervision = Supervision::Blind;
  Flags<Resource> cgroup;          ///< the limits that a cgroup can hold
  bool own_process_count = false;  ///< RLIMIT_NPROC holds, and a user namespace can count apart
  bool process_tree = false;       ///< a process's descendants can be listed

  bool operator==(const Capabilities&) const = default;
};

/// A host that has everything, for checks that leave the real one out.
Capabilities ideal_capabilities();

struct Remedy {
  std::string cause;
  std::string fix;
};

Remedy remedy_for(Absence absence);
Remedy remedy_for(Supervision lack);

}  // namespace assay
