#pragma once

#include "compiler/plan/plan.h"
#include "sandbox/confine/seccomp_builder.h"

namespace assay {

// These two are for the child: they allocate nothing, and return false with errno set.

/// Sets the process switches and the resource limits, but for the one on open files.
bool apply_controls(const Plan& plan);
/// Comes last, since confining takes descriptors.
bool limit_open_files(const Plan& plan);

/// The filter for a policy's own lists, or an empty one. It goes on top of the built-in filter,
/// which it can therefore only tighten. Throws SetupError.
Filter make_list_filter(const SyscallRules& rules);

}  // namespace assay
