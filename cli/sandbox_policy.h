#pragma once

#include <optional>

#include "cli/commands/sandbox_options.h"
#include "policy/diagnostic.h"

namespace assay {

/// The policy that a request names, with its flags applied.
std::optional<Policy> policy_for(const SandboxRequest& request, Diagnostics& diagnostics);

void apply_environment_flags(const SandboxRequest& request, EnvPolicy& env);

}  // namespace assay
