#include "base/duration.h"

#include <charconv>
#include <cmath>
#include <utility>

namespace assay {

std::optional<std::chrono::milliseconds> parse_duration(std::string_view text) {
  constexpr std::pair<std::string_view, double> kUnits[] = {
      {"", 1e3}, {"ms", 1}, {"s", 1e3}, {"m", 60e3}, {"h", 3600e3}};
  constexpr double kYear = 365 * 24 * 3600e3;
  double number = 0;
  const char* end = std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed).ptr;
  for (const auto& [unit, scale] : kUnits) {
    if (std::string_view(end, text.end()) == unit && number > 0 && number * scale <= kYear) {
      return std::chrono::milliseconds(std::llround(std::ceil(number * scale)));
    }
  }
  return std::nullopt;
}

}  // namespace assay
