#pragma once

#include <span>

namespace assay::launcher {

/// Makes this process a launcher: it serves libassay on the descriptors that protocol.h names,
/// until it cannot go on. `command_line` is the memory of its arguments. Throws SetupError.
void serve(std::span<char> command_line);

}  // namespace assay::launcher
