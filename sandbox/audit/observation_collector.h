#pragma once

#include <string>

#include "compiler/analysis/learn.h"
#include "policy/diagnostic.h"
#include "sandbox/audit/audit_event.h"

namespace assay {

/// Gathers audit events into what `learn` works from.
class ObservationCollector {
 public:
  /// Paths in the temporary directory of any run are taken to be in `tmpdir`.
  explicit ObservationCollector(std::string tmpdir) : tmpdir_(std::move(tmpdir)) {}

  void add(const AuditEvent& event);
  /// Adds the events that `read_log` finds.
  void add_log(const std::string& file, Diagnostics& diagnostics);

  const Observations& seen() const { return seen_; }

 private:
  std::string tmpdir_;
  Observations seen_;
};

}  // namespace assay
