#include "policy/language/appearance.h"

#include <fmt/core.h>

#include <charconv>
#include <chrono>

namespace assay {
namespace {

using std::chrono::days, std::chrono::sys_days, std::chrono::year_month_day;

constexpr int64_t kMinute = 60;
constexpr int64_t kHour = 60 * kMinute;
constexpr int64_t kDay = 24 * kHour;
/// The end of 2199. Programs that count nanoseconds in 64 bits fail in 2262.
constexpr int64_t kLatestTime = 7258118399;

template <typename T, T most>
std::optional<T> parse_whole(std::string_view text) {
  T value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  const bool whole = error == std::errc() && end == text.end() && !text.starts_with('-');
  return whole && value <= most ? std::optional(value) : std::nullopt;
}

/// "HH:MM" or "HHMM" in seconds.
std::optional<int64_t> parse_hours_and_minutes(std::string_view text) {
  if (text.size() != 4 && (text.size() != 5 || text[2] != ':')) return std::nullopt;
  const auto hours = parse_whole<int64_t, 23>(text.substr(0, 2));
  const auto minutes = parse_whole<int64_t, 59>(text.substr(text.size() - 2));
  return hours && minutes ? std::optional(*hours * kHour + *minutes * kMinute) : std::nullopt;
}

/// "YYYY-MM-DD" in seconds since 1970.
std::optional<int64_t> parse_date(std::string_view text) {
  if (text.size() != 10 || text[4] != '-' || text[7] != '-') return std::nullopt;
  const year_month_day date{
      std::chrono::year(parse_whole<int, 9999>(text.substr(0, 4)).value_or(0)),
      std::chrono::month(parse_whole<unsigned, 12>(text.substr(5, 2)).value_or(0)),
      std::chrono::day(parse_whole<unsigned, 31>(text.substr(8)).value_or(0))};
  return date.ok() ? std::optional(sys_days(date).time_since_epoch().count() * kDay) : std::nullopt;
}

/// "THH:MM:SS" and then "Z" or an offset, in seconds since midnight in UTC. YAML generators
/// write a space for the T.
std::optional<int64_t> parse_time_of_day(std::string_view text) {
  if (text.size() < 10 || (text[0] != 'T' && text[0] != ' ') || text[6] != ':') return std::nullopt;
  const auto time = parse_hours_and_minutes(text.substr(1, 5));
  const auto seconds = parse_whole<int64_t, 59>(text.substr(7, 2));
  if (!time || !seconds) return std::nullopt;
  if (text.substr(9) == "Z") return *time + *seconds;
  const auto offset = parse_hours_and_minutes(text.substr(10));
  if (!offset || (text[9] != '+' && text[9] != '-')) return std::nullopt;
  return *time + *seconds + (text[9] == '+' ? -*offset : *offset);
}

std::optional<int64_t> parse_time(std::string_view text) {
  if (text.starts_with('@')) return parse_whole<int64_t, kLatestTime>(text.substr(1));
  const auto date = parse_date(text.substr(0, 10));
  const auto time = text.size() > 10 ? parse_time_of_day(text.substr(10)) : 0;
  if (!date || !time || *date + *time < 0 || *date + *time > kLatestTime) return std::nullopt;
  return *date + *time;
}

}  // namespace

constexpr Notation<int64_t> kTimeNotation = {
    parse_time, "a time from 1970 to 2199",
    R"(write it as "2000-01-01T00:00:00Z", as "2000-01-01", or as seconds since 1970: "@946684800")"};
constexpr Notation<uint64_t> kSeedNotation = {parse_whole<uint64_t, UINT64_MAX>, "a whole number",
                                              "give one from 0 to 18446744073709551615"};
constexpr Notation<uint32_t> kUidNotation = {parse_whole<uint32_t, UINT32_MAX - 1>, "a user id",
                                             "give a number, such as 0 for root"};

std::string time_text(int64_t seconds) {
  const year_month_day date{sys_days(days(seconds / kDay))};
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z", int{date.year()},
                     unsigned{date.month()}, unsigned{date.day()}, seconds % kDay / kHour,
                     seconds % kHour / kMinute, seconds % kMinute);
}

}  // namespace assay
