#pragma once

#include <span>

#include "base/fd.h"

// Carries a command's descriptors from libassay to its launcher.

namespace assay::launcher {

/// Returns false if the other end is closed. Throws SetupError.
bool send_descriptors(int channel, std::span<const int> descriptors);

/// Receives one for each of `targets`, which are sorted, and gives it that number. The channel and
/// the lifeline are moved out of the way. Throws SetupError.
void receive_descriptors(Fd& channel, Fd& lifeline, std::span<const int> targets);

/// Closes all but those two. The standard streams become /dev/null, closed on exec.
void drop_descriptors(const Fd& channel, const Fd& lifeline);

}  // namespace assay::launcher
