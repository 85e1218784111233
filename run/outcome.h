#pragma once

#include <algorithm>

#include "compiler/compile.h"

namespace assay {

/// Why a job is over. The numbers are part of the launcher's protocol.
enum class Result {
  Done,     ///< a check found nothing wrong
  Started,  ///< the command is confined and runs; another result follows
  Exited,
  Signalled,
  TimedOut,
  InvalidPolicy,
  Unenforceable,
  NotFound,
  CannotExecute,
  Failed,
};

inline Names names_of(Result /*unused*/) {
  static constexpr std::string_view kNames[] = {
      "done",           "started",       "exited",    "signalled",      "timed-out",
      "invalid-policy", "unenforceable", "not-found", "cannot-execute", "failed"};
  static_assert(std::size(kNames) == static_cast<size_t>(Result::Failed) + 1);
  return kNames;
}

/// Whether `diagnostics` blame the policy, this host, or neither.
inline Result result_of(const Diagnostics& diagnostics) {
  const bool invalid = std::ranges::any_of(diagnostics, [](const Diagnostic& d) {
    return d.severity == Severity::Error && d.code != Code::Conflict && !is_wider(d);
  });
  if (invalid) return Result::InvalidPolicy;
  return has_errors(diagnostics) ? Result::Unenforceable : Result::Done;
}

struct RunOutcome {
  Result result = Result::Failed;
  int value = 0;  ///< the command's exit status, or the signal that ended it
};

}  // namespace assay
