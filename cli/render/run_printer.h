#pragma once

#include "run/run.h"

namespace assay {

/// Prints the events of a run on standard error.
class RunPrinter : public RunListener {
 public:
  AuditLog make_log() override;
  void on_diagnostics(const Diagnostics& diagnostics) override;
  void on_start(const RunStart& start) override;
  void on_end(const RunEnd& end) override;
  void on_changes(const Manifest& changes) override;
  void on_notices(const Notices& notices) override;

  bool verbose = false;
  bool quiet = false;
};

/// The status that the program ends with, or minus the signal to die by.
int exit_status_for(RunOutcome outcome);

}  // namespace assay
