#include "policy/language/process_controls.h"

#include <seccomp.h>

#include <charconv>
#include <cmath>

#include "base/duration.h"
#include "base/text.h"

namespace assay {
namespace {

constexpr std::string_view kSizeLetters = "KMGT";
constexpr uint64_t kLeastMemory = uint64_t{1} << 20U;
constexpr uint64_t kMostMemory = uint64_t{1} << 50U;
constexpr uint64_t kLargestCount = uint64_t{1} << 22U;  // the most that pids.max takes

std::optional<uint64_t> parse_size(std::string_view text) {
  double number = 0;
  const char* end = std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed).ptr;
  const std::string unit = ascii_upper({end, text.end()});
  if (!unit.empty()) {
    const size_t power = kSizeLetters.find(unit[0]);
    const std::string_view rest = std::string_view(unit).substr(1);
    const bool spelt_right = rest.empty() || rest == "B" || rest == "I" || rest == "IB";
    if (power == std::string_view::npos || !spelt_right) return std::nullopt;
    number = std::ldexp(number, 10 * static_cast<int>(power + 1));
  }
  const bool in_range = number >= kLeastMemory && number <= kMostMemory;
  return in_range ? std::optional(static_cast<uint64_t>(number)) : std::nullopt;
}

}  // namespace

std::optional<uint64_t> parse_limit(Resource resource, std::string_view text) {
  if (resource == Resource::Memory) return parse_size(text);
  if (resource == Resource::Timeout) {
    const auto time = parse_duration(text);
    return time ? std::optional<uint64_t>(time->count()) : std::nullopt;
  }
  if (resource == Resource::CpuPercent && text.ends_with('%')) text.remove_suffix(1);
  uint64_t count = 0;
  const bool whole = std::from_chars(text.begin(), text.end(), count).ptr == text.end();
  return whole && count > 0 && count <= kLargestCount ? std::optional(count) : std::nullopt;
}

std::string limit_text(Resource resource, uint64_t value) {
  std::string unit;
  if (resource == Resource::Timeout) {
    unit = value % 1000 == 0 ? "s" : "ms";
    if (value % 1000 == 0) value /= 1000;
  }
  for (const char letter : kSizeLetters) {
    if (resource != Resource::Memory || value % 1024 != 0) break;
    value /= 1024;
    unit = letter;
  }
  return std::to_string(value) + unit;
}

std::optional<int> syscall_number(const std::string& name) {
  const int number = seccomp_syscall_resolve_name(name.c_str());
  const bool known = number != __NR_SCMP_ERROR && name.find('\0') == std::string::npos;
  return known ? std::optional(number) : std::nullopt;
}

const char* limit_hint(Resource resource) {
  if (resource == Resource::Timeout) return "give a time such as 30, 500ms, 10min or 1h30m";
  if (resource == Resource::Memory)
    return "give a size of at least 1M, such as 512M or 2Gi; a percentage would differ by host";
  if (resource == Resource::CpuPercent)
    return "give a whole number such as 50 or 50%, where 100 is one processor";
  return "give a whole number from 1 to 4194304";
}

}  // namespace assay
