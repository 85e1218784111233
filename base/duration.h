#pragma once

#include <algorithm>
#include <chrono>
#include <climits>
#include <optional>
#include <string_view>

namespace assay {

/// Reads "30", "1.5s", "500ms", "10min" or "1h30m". Nothing unless above zero and at most a year.
std::optional<std::chrono::milliseconds> parse_duration(std::string_view text);

/// A timeout for poll(2) that ends at `due`.
inline int milliseconds_until(std::chrono::steady_clock::time_point due) {
  const auto left =
      std::chrono::ceil<std::chrono::milliseconds>(due - std::chrono::steady_clock::now());
  return static_cast<int>(std::clamp<int64_t>(left.count(), 0, INT_MAX));
}

/// The shorter of two such timeouts, where a negative one never ends.
constexpr int sooner(int one, int other) {
  return one < 0 || other < 0 ? std::max(one, other) : std::min(one, other);
}

}  // namespace assay
