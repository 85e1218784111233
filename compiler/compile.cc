#include "compiler/compile.h"

#include "compiler/lower/lower.h"

namespace assay {

Plan compile(Policy policy, const Context& context, const FileSystem& fs,
             const Capabilities& capabilities, Diagnostics& diagnostics) {
  Resolver resolver(fs);
  resolver.assume_directory(context.tmpdir);
  // The backend comes first, because it decides how far patterns are resolved.
  policy.backend = choose_backend(policy.backend, capabilities, context, resolver);
  const Horizon horizon = choose_horizon(policy, capabilities, context);
  ResolvedPolicy resolved = resolve(policy, context, resolver, horizon, diagnostics);
  const ProxyPorts user_proxy = resolved.net.user_proxy;
  const Strategy strategy = choose_strategy(policy, resolved, capabilities, context, diagnostics);
  Sandbox sandbox = lower(policy, resolved, strategy, context, resolver, diagnostics);
  Plan plan{std::move(resolved), strategy.usable, strategy.limits, policy.process,
            std::move(sandbox)};

  // Only now is it known which proxy the command is to use, and whether the rules can stop it.
  const uint16_t own_port = plan.mediated().proxy_port;
  const ProxyPorts proxy = own_port == 0 ? user_proxy : ProxyPorts{own_port, own_port};
  if (proxy.any() && !plan.is_unconfined())
    plan.environment = build_environment(policy.env, context, diagnostics, proxy);
  if (strategy.files == FileMode::Enforce && !plan.command.obstacle)
    plan.command.obstacle = check_needs(plan.command, plan.rules, plan.evaluator, context);

  for (Diagnostic& diagnostic : diagnostics) {
    if (policy.fail_closed && is_wider(diagnostic)) diagnostic.severity = Severity::Error;
  }
  tidy(diagnostics);
  return plan;
}

const Diagnostic* first_obstacle(const Diagnostics& diagnostics, bool fail_closed) {
  const auto found = std::ranges::find_if(diagnostics, [&](const Diagnostic& d) {
    return d.severity == Severity::Error && (fail_closed || d.code != Code::Conflict);
  });
  return found == diagnostics.end() ? nullptr : &*found;
}

}  // namespace assay
