#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// Which system calls are sent to the supervisor to be logged.
struct Watch {
  bool files = false;
  bool network = false;

  bool programs = false;

  bool any() const { return files || network || programs; }
};

inline Watch watch_for(const Plan& plan, bool log_denials) {
  if (plan.is_unconfined()) return {};
  return {!plan.external() && (plan.file_mode() != FileMode::Enforce || log_denials),
          plan.net.mode == NetMode::Audit || (plan.net.mode == NetMode::Block && log_denials),
          plan.expected_programs.has_value()};
}

}  // namespace assay
