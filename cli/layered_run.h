#pragma once

#include "cli/commands/sandbox_options.h"
#include "sandbox/layer/kept_layer.h"
#include "sandbox/layer/layer.h"

namespace assay {

/// What --dry-run, --transaction and --keep-changes add to a run.
class LayeredRun {
 public:
  /// Puts the layer on. Keeps references to its arguments. Throws SetupError.
  LayeredRun(const SandboxRequest& request, const Plan& plan, const Context& context);

  /// Says what the layer covers, and what it does not.
  void announce() const;

  /// Lists the changes of a command that ended with `status`, and then drops, keeps or applies
  /// them. Returns the status to end with.
  int conclude(int status);

 private:
  KeptLayer keep(const Manifest& manifest) const;
  void inform(const std::string& text) const;

  const SandboxRequest& request_;
  const Plan& plan_;
  const Context& context_;
  const std::string destination_;  ///< canonical; empty without --keep-changes
  Layer layer_;
};

}  // namespace assay
