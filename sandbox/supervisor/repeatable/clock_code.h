#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sandbox/supervisor/repeatable/set_clock.h"

namespace assay {

/// Machine code that reads `clock` without a system call, to be put anywhere in a process whose
/// vDSO has its own clock_gettime at `original`.
std::string clock_code(const SetClock& clock, uint64_t original);

/// Where that code has the vDSO function of this name, which is without its prefix.
std::optional<uint64_t> entry_in_clock_code(std::string_view function);

}  // namespace assay
