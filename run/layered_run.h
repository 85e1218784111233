#pragma once

#include "run/run.h"
#include "sandbox/layer/kept_layer.h"
#include "sandbox/layer/layer.h"

namespace assay {

/// What --dry-run, --transaction and --keep-changes add to a run.
class LayeredRun {
 public:
  /// Puts the layer on. Keeps references to its arguments. Throws SetupError.
  LayeredRun(const RunRequest& request, const Plan& plan, const Context& context,
             RunListener& listener, const WarningSink& warn);

  /// Says what the layer covers, and what it does not.
  void announce() const;

  /// Reports the changes of a command that ended with `outcome`, and then drops, keeps or applies
  /// them. Returns the outcome of the whole run.
  RunOutcome conclude(RunOutcome outcome);

 private:
  KeptLayer keep(const Manifest& manifest) const;
  void say(Severity severity, const std::string& message, const std::string& hint = "") const;

  const RunRequest& request_;
  const Plan& plan_;
  const Context& context_;
  RunListener& listener_;
  const std::string destination_;  ///< canonical; empty without --keep-changes
  Layer layer_;
};

}  // namespace assay
