#pragma once

#include <optional>
#include <set>

#include "policy/diagnostic.h"
#include "policy/language/controls.h"

namespace assay {

/// System calls by their numbers on this architecture.
struct SyscallRules {
  std::optional<std::set<int>> allowed;  ///< if there is such a set, it has no denied call
  std::set<int> denied;

  bool any() const { return allowed || !denied.empty(); }
};

/// A name that only another architecture has is skipped, so that one policy serves them all.
SyscallRules compile_syscalls(const SyscallLists& lists, Diagnostics& diagnostics);

}  // namespace assay
