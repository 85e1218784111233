// Linked into every instrumented program that the suites run. See alarm.h.

#include <fcntl.h>
#include <link.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <csignal>
#include <filesystem>

#include "tests/sanitizers/alarm.h"

namespace assay::sanitizers {
namespace {

Log* map_log() {
  std::error_code error;
  std::filesystem::path place = std::filesystem::read_symlink("/proc/self/exe", error);
  while (place.has_relative_path()) {
    place = place.parent_path();
    const int file = open((place / kLogName).c_str(), O_RDWR | O_CLOEXEC);
    if (file < 0) continue;
    void* memory = mmap(nullptr, sizeof(Log), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return memory == MAP_FAILED ? nullptr : static_cast<Log*>(memory);
  }
  return nullptr;
}

Log* const kLog = map_log();

}  // namespace
}  // namespace assay::sanitizers

// NOLINTBEGIN(*-identifier-naming): the toolchain's names
extern "C" {

extern const ElfW(Ehdr) __ehdr_start;

void __sanitizer_on_print(const char* text) {
  using assay::sanitizers::kLog;
  syscall(SYS_futex, &__ehdr_start, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
  for (; kLog != nullptr && *text != '\0'; ++text) {
    if (const unsigned at = kLog->used++; at < kLog->text.size()) kLog->text[at] = *text;
  }
}

// ASan asks for the signal stack before each _exit, and takes a refusal by a policy for a fault.
int __wrap_sigaltstack(const stack_t* next, stack_t* current) {
  const long result = syscall(SYS_sigaltstack, next, current);
  if (result == 0 || next != nullptr) return static_cast<int>(result);
  *current = {.ss_flags = SS_DISABLE};
  return 0;
}

// The tests clear the environment. A command must inherit the caller's limit on core files.
const char* __asan_default_options() {
  return "disable_coredump=0:handle_abort=1:allow_addr2line=1";
}
const char* __ubsan_default_options() { return "print_stacktrace=1"; }
const char* __tsan_default_options() { return "disable_coredump=0:atexit_sleep_ms=0"; }
}
// NOLINTEND(*-identifier-naming)
