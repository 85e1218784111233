#pragma once

#include <chrono>

#include "base/flags.h"
#include "policy/language/policy.h"

namespace assay {

/// How to reach the callback of the library's caller. Without operations, there is none.
struct CallbackSetup {
  Flags<Op> operations;
  int channel = -1;  ///< a stream socket, which is only borrowed
  std::chrono::milliseconds deadline{};
};

}  // namespace assay
