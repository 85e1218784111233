#pragma once

namespace assay::services {

/// Leaves this process its memory, the clock, and reading and writing the descriptors that it has
/// or is sent. It has no capabilities, and can open no file, make no socket, start nothing and
/// touch no other process. Throws SetupError.
void confine();

}  // namespace assay::services
