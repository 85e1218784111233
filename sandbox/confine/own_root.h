#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

// These move Assay's own process, for good, before it compiles. So the compiler, the supervisor and
// the command agree on what each path and id means, and no symlink can lead any of them out.
// The process must have one thread. They throw SetupError.

namespace assay {

/// Enters a user namespace in which this user and group are `shown`, or themselves.
void take_identity(std::optional<uint32_t> shown);

/// Does that, and makes the canonical `root` this process's /. Of the inherited files and
/// directories, only the standard streams and `kept` stay open.
/// Returns false if / itself had to be made read-only, for want of a mount point.
bool enter_root(const std::string& root, std::optional<uint32_t> shown, std::span<const int> kept);

}  // namespace assay
