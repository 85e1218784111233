#pragma once

#include <optional>

#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Once the supervisor has received a call, only a fatal signal wakes the caller. This finds the
/// others, of which no event tells.
class InterruptionCheck {
 public:
  /// What a call that blocks should end with by now, if anything. To be asked every few
  /// milliseconds. A call with a time limit is not `restartable`.
  std::optional<long> operator()(const TrappedCall& trapped, bool restartable);

 private:
  uint64_t shared_signals_ = 0;  ///< pending for its process at the last check
};

}  // namespace assay
