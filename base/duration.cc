#include "base/duration.h"

#include <charconv>
#include <cmath>
#include <utility>

namespace assay {

std::optional<std::chrono::milliseconds> parse_duration(std::string_view text) {
  using Unit = std::pair<std::string_view, double>;
  constexpr Unit kUnits[] = {{"ms", 1},     {"s", 1e3},    {"sec", 1e3},   {"m", 60e3},
                             {"min", 60e3}, {"h", 3600e3}, {"hr", 3600e3}, {"d", 24 * 3600e3}};
  constexpr double kYear = 365 * 24 * 3600e3;
  constexpr std::string_view kNumber = "0123456789.";
  double total = 0;
  double last_scale = kYear;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view digits = rest.substr(0, rest.find_first_not_of(kNumber));
    rest.remove_prefix(digits.size());
    const std::string_view name = rest.substr(0, rest.find_first_of(kNumber));
    rest.remove_prefix(name.size());

    double number = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
    const Unit* unit = std::ranges::find(kUnits, digits == text ? "s" : name, &Unit::first);
    if (error != std::errc() || end != digits.end() || unit == std::end(kUnits) ||
        unit->second >= last_scale) {
      return std::nullopt;
    }
    last_scale = unit->second;
    total += number * unit->second;
  }
  if (total <= 0 || total > kYear) return std::nullopt;
  return std::chrono::milliseconds(std::llround(std::ceil(total)));
}

}  // namespace assay
