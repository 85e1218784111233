#pragma once

#include <optional>
#include <span>

#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// A system call that changes the priority, affinity or limits of a process that it names by id.
/// The kernel asks only that both have the same owner.
struct ProcessCall {
  /// The values of a first argument that says what kind of id follows.
  struct Kinds {
    uint32_t process;
    uint32_t group;
  };

  long number;
  std::optional<Kinds> kinds;

  unsigned id_argument() const { return kinds ? 1 : 0; }
};

std::span<const ProcessCall> process_calls();

/// Lets the call go on if it names only descendants of the reaper. The id is in a register, where
/// the command cannot change it.
void serve_process_call(const TrappedCall& trapped);

}  // namespace assay
