#pragma once

#include <sys/types.h>

#include <cstdint>
#include <span>

// These allocate nothing, and return false with errno set.

namespace assay {

/// Whether the effective set holds `capability`, one of the first 32.
bool has_capability(unsigned capability);

/// Gives up every capability but those for file ownership and low ports.
bool drop_capabilities();

/// In a new user namespace, gives up all but what it takes to confine and supervise a command. With
/// `as_root`, those for file ownership stay for the command to inherit.
bool keep_launch_capabilities(bool as_root);

/// Leaves this thread none.
bool drop_every_capability();

/// Leaves this process no more power than the command, bar looking into it, so that the calls it
/// makes for the command can do nothing that the command's own could not.
bool drop_to_supervisor();

/// Those of the capabilities that a command keeps which `task` has in effect, as a mask. None if
/// it has others too, since it then has them in a user namespace of its own.
uint32_t file_capabilities_of(pid_t task);

/// Makes just `capabilities` effective in this thread, and with `may_trace` also CAP_SYS_PTRACE.
bool act_with(uint32_t capabilities, bool may_trace);

/// Makes all of the permitted capabilities effective, or none.
bool set_capabilities_effective(bool effective);

/// Marks every descriptor above 2 close-on-exec, except `kept`.
bool seal_descriptors(std::span<const int> kept);

}  // namespace assay
