#pragma once

#include <memory>

#include "run/run.h"
#include "sandbox/layer/kept_layer.h"
#include "sandbox/layer/layer.h"

namespace assay {

/// What --dry-run, --transaction and --keep-changes add to a run.
class LayeredRun {
 public:
  /// Puts the layer on: an overlay if the host gives `masks`, and else a copy. Keeps references to
  /// its arguments. Throws SetupError.
  LayeredRun(const RunRequest& request, const Plan& plan, const Context& context,
             const Capabilities& host, RunListener& listener, const WarningSink& warn);

  /// The plan to launch. If that is not the one that was given, `diagnostics` become its own.
  const Plan& plan_to_launch(Diagnostics& diagnostics) const;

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
  std::unique_ptr<Layer> layer_;
  std::optional<Plan> in_copy_;
  Diagnostics diagnostics_;  ///< of `in_copy_`
  bool has_outside_links_ = false;
};

}  // namespace assay
