#pragma once

#include "compiler/host/capabilities.h"
#include "sandbox/limits/cgroup.h"

namespace assay {

/// Asks the kernel for its Landlock ABI, in one system call. `masks` is left false: finding that
/// out takes a process, and a launch finds it out by trying.
Capabilities probe_capabilities();

/// Fills in what can hold limits. It only hopes that a user namespace can be had.
void probe_limit_keeping(const Cgroup& cgroup, Capabilities& capabilities);

/// The best that a supervisor could do here, as far as one system call tells.
Supervision likely_supervision();

}  // namespace assay
