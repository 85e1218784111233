#pragma once

#include <span>
#include <vector>

#include "compiler/rules/evaluator.h"

namespace assay {

/// How a deny inside an allow is enforced.
enum class Mechanism {
  None,       ///< it is not
  Drop,       ///< the two rules are equal, so the allow goes
  Carve,      ///< the siblings on the way are granted in place of their parent
  Mask,       ///< a mount covers the path
  Bpf,        ///< a BPF-LSM program refuses it
  Supervise,  ///< the supervisor makes the calls, and judges them by name
};

/// A denied path inside a tree that the policy itself allows.
struct Conflict {
  size_t deny;  ///< indexes of the rules
  size_t allow;
  std::string path;
  Mechanism mechanism = Mechanism::None;
};

/// Takes from each allow what the denies around it cover, warning where nothing is left, and
/// returns the denies that lie inside what remains, ordered by deny. The baseline causes none.
std::vector<Conflict> detect_conflicts(std::span<ResolvedRule> rules, const Coverage& denies,
                                       Backend backend, Diagnostics& diagnostics);

/// Reports the first conflict of each deny as an error.
void report_conflicts(std::span<const Conflict> conflicts, std::span<const ResolvedRule> rules,
                      Diagnostics& diagnostics);

}  // namespace assay
