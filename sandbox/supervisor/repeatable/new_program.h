#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "base/fd.h"
#include "sandbox/supervisor/repeatable/set_clock.h"

namespace assay {

/// What the kernel hands a program so that it needs no system call for the time or for random
/// bytes: the vDSO, and AT_RANDOM. Each change returns false with errno set.
///
/// Symbols are changed in the process's own copy of the vDSO, as a debugger sets a breakpoint. That
/// works where the mapping is sealed, and holds however the program finds the vDSO.
class NewProgram {
 public:
  /// `process` is stopped, and has not yet run its program.
  explicit NewProgram(pid_t process);

  /// Leads the functions for the wall clock to `clock`, if that is not null. Of the others, only
  /// those that are known to give neither the date nor random bytes can still be found.
  bool edit_vdso(const SetClock* clock) const;
  bool has_edited_vdso() const;
  static constexpr size_t kRandomBytes = 16;
  bool set_random_bytes(std::string_view bytes) const;

  /// Tries the writing that `edit_vdso` takes, and changes nothing.
  bool can_edit_vdso() const;

 private:
  std::string read(uint64_t address, size_t size) const;
  bool write(uint64_t address, std::string_view bytes) const;

  pid_t process_;
  Fd memory_;
  uint64_t vdso_ = 0;  ///< 0 on a kernel that has none
  uint64_t random_ = 0;
};

}  // namespace assay
