#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>

#include "base/text.h"

namespace assay {

/// Something failed before the command started, and it will not start.
class SetupError : public std::runtime_error {
 public:
  explicit SetupError(const std::string& message, std::string hint = {})
      : std::runtime_error(message), hint_(std::move(hint)) {}

  const std::string& hint() const { return hint_; }

 private:
  std::string hint_;
};

/// Throws "Cannot ACTION: REASON".
[[noreturn]] inline void fail_to(const std::string& action, int error = errno) {
  throw SetupError("Cannot " + action + ": " + error_text(error));
}

}  // namespace assay
