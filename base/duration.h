#pragma once

#include <chrono>
#include <optional>
#include <string_view>

namespace assay {

/// Reads "30", "1.5s", "500ms", "5m" or "2h". Nothing unless it is above zero and at most a year.
std::optional<std::chrono::milliseconds> parse_duration(std::string_view text);

}  // namespace assay
