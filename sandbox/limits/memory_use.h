#pragma once

#include <cstdint>
#include <vector>

#include "sandbox/limits/process_samples.h"

namespace assay {

/// The bytes of private and shared memory that `tree` has mapped. A result above `limit` counts
/// each page once, however many processes share it. One within the limit may be too high, since
/// the exact figure is slow to work out.
uint64_t memory_use(const std::vector<ProcessSample>& tree, uint64_t limit);

}  // namespace assay
