#pragma once

#include <span>

#include "base/fd.h"
#include "sandbox/process/forked_command.h"

namespace assay::launcher {

/// Makes this process a launcher: it serves libassay on the descriptors that protocol.h names,
/// until it cannot go on. `command_line` is the memory of its arguments. Throws SetupError.
void serve(std::span<char> command_line);

/// The same for a fork of the library's caller. It serves one request, which runs `command`.
void serve_forked(Fd channel, Fd lifeline, const ForkedCommand& command);

}  // namespace assay::launcher
