// Linked with --wrap=syscall, this holds a program to Landlock ABI ASSAY_HELD_ABI: the kernel
// seems to have that version, and to refuse what came later. Its figures are kept apart from
// Assay's own table, which they check.

#include <linux/landlock.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdarg>
#include <cstdint>
#include <span>

namespace {

constexpr int kAbi = ASSAY_HELD_ABI;
static_assert(kAbi >= 1 && kAbi <= 5);
constexpr uint64_t kFileRights = std::array{0x1fffU, 0x3fffU, 0x7fffU, 0x7fffU, 0xffffU}[kAbi - 1];
constexpr size_t kFields = kAbi >= 4 ? 2 : 1;  // of a ruleset's attributes: files, then TCP

using Arguments = std::array<long, 6>;

/// The errno with which a kernel of that ABI would refuse the call, or 0.
int objection(long number, const Arguments& arguments) {
  if (number == SYS_landlock_restrict_self) return static_cast<int>(arguments[1]) == 0 ? 0 : EINVAL;
  if (number != SYS_landlock_create_ruleset || arguments[0] == 0) return 0;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  const std::span fields(reinterpret_cast<const uint64_t*>(arguments[0]),
                         static_cast<size_t>(arguments[1]) / sizeof(uint64_t));
  for (size_t i = kFields; i < fields.size(); ++i) {
    if (fields[i] != 0) return E2BIG;
  }
  return (fields[0] & ~kFileRights) == 0 ? 0 : EINVAL;
}

}  // namespace

// NOLINTBEGIN(*-identifier-naming): the linker's names
extern "C" long __real_syscall(long number, ...);

extern "C" long __wrap_syscall(long number, ...) {
  Arguments arguments{};
  va_list list;
  va_start(list, number);
  for (long& argument : arguments) argument = va_arg(list, long);
  va_end(list);
  if (const int error = objection(number, arguments)) {
    errno = error;
    return -1;
  }
  const auto [a, b, c, d, e, f] = arguments;
  const long result = __real_syscall(number, a, b, c, d, e, f);
  const bool asks_version = number == SYS_landlock_create_ruleset &&
                            static_cast<unsigned>(c) == LANDLOCK_CREATE_RULESET_VERSION;
  return asks_version ? std::min<long>(result, kAbi) : result;
}
// NOLINTEND(*-identifier-naming)
