#include "cli/commands/commands.h"
#include "cli/render/console.h"
#include "cli/sandbox_policy.h"
#include "cli/sandbox_run.h"

namespace assay {

int run_sandbox(CommandLine& line) {
  const SandboxRequest request = parse_sandbox_options(line);
  Diagnostics diagnostics;
  std::optional<Policy> policy = policy_for(request, diagnostics);
  if (policy) return run_sandboxed(request, std::move(*policy), std::move(diagnostics));
  print_diagnostics(diagnostics);
  return kExitFailure;
}

}  // namespace assay
