#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>

#include <array>
#include <cstdint>
#include <map>
#include <vector>

namespace assay {

using Filter = std::vector<sock_filter>;

/// A test of one 32-bit half of a system call's argument.
struct Condition {
  uint32_t offset;
  uint32_t mask;
  uint32_t value;
  bool equal;

  Condition operator!() const { return {offset, mask, value, !equal}; }
  bool operator==(const Condition&) const = default;
};

/// The kernel ignores the high half of an `int`, so a test of one must ignore it too.
Condition low_half_is(unsigned argument, uint32_t value, uint32_t mask = ~0U);
Condition high_half_is(unsigned argument, uint32_t value);

using Conditions = std::vector<Condition>;

/// What a call gets if all the conditions hold.
struct Clause {
  uint32_t action;
  Conditions conditions;

  bool operator==(const Clause&) const = default;
};

/// The two ways for a pointer not to be null, each with `others`.
std::array<Conditions, 2> unless_null(unsigned argument, const Conditions& others = {});

/// A conditional jump. Throws SetupError if it would have to go further than BPF allows.
sock_filter jump_if(unsigned test, uint32_t value, size_t if_true, size_t if_false);

/// Assembles a seccomp filter. System calls that are newer than Assay, and those through foreign
/// entry points, fail with ENOSYS. libseccomp cannot negate a masked comparison, and this runs at
/// every start.
class FilterBuilder {
 public:
  /// Returns `action` for the call if all `conditions` hold. The first clause that matches wins.
  void add(long call, uint32_t action, const Conditions& conditions = {});

  /// `otherwise` is the action where no clause matches. Throws SetupError if the kernel could not
  /// take the filter.
  Filter build(uint32_t otherwise = SECCOMP_RET_ALLOW) const;

 private:
  std::map<uint32_t, std::vector<Clause>> clauses_;
};

}  // namespace assay
