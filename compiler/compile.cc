#include "compiler/compile.h"

#include "compiler/lower/callback.h"
#include "compiler/lower/lower.h"
#include "compiler/lower/repeatable.h"
#include "compiler/plan/denied_names.h"
#include "compiler/root/root.h"
#include "compiler/services/secrets.h"
#include "compiler/working_copy.h"

namespace assay {
namespace {

/// Hidden files read as empty also where nothing grants them, so those need a mask too.
void mask_as_empty(std::span<const std::string> hidden, const Context& context, Plan& plan) {
  const DeniedNames denied(plan);
  auto& run = std::get<Confined>(plan.sandbox);
  const std::string empty = child_of(context.tmpdir, ".assay-empty");
  plan.files.push_back({empty, ""});
  run.ruleset.grants.push_back({empty, false, {Access::Read}, kNoRule});
  for (const std::string& path : hidden) {
    if (!denied.reads_as_empty(path)) continue;
    if (const auto mask = std::ranges::find(run.mounts, path, &PlannedMount::path);
        mask != run.mounts.end()) {
      mask->source = empty;
    } else if (!plan.evaluator.allows().find(path, Access::Read) &&
               !plan.evaluator.denies().find(parent_of(path), Access::Read)) {
      run.mounts.push_back({PlannedMount::Kind::Mask, path, kAllRights, empty});
    }
  }
}

/// Settles what the command finds around it: its variables, its home, and files of Assay's making.
void furnish(Plan& plan, const Policy& policy, const ProxyPorts& proxy, const Context& context,
             Resolver& resolver, Diagnostics& diagnostics) {
  if (policy.is_private(Private::Home)) {
    plan.home =
        plan_private_home(plan.rules, plan.evaluator, plan.git.user_files, context, resolver);
    const std::string home = resolver.resolve(context.home).path;
    if (const auto allow = plan.evaluator.allows().find_beneath(home, {Access::Entry});
        allow && home != "/") {
      diagnostics.emplace_back(
          Code::IneffectiveRestriction, plan.rules[*allow].span,
          "This rule lets the command change your whole real home, shell profiles too",
          "start in a project's own directory");
    }
    plan.environment = build_environment(policy.env, context, diagnostics, proxy, plan.home.path);
    move_variables_home(plan.environment, plan.evaluator, context, resolver);
  } else if (proxy.any()) {
    plan.environment = build_environment(policy.env, context, diagnostics, proxy);
  }
  plan.net.upstream.withhold_from(plan.environment);
  const std::vector<std::string> hidden = hidden_files(plan.rules);
  if (auto file = hide_from_git(hidden, plan.evaluator, context, resolver, plan.environment))
    plan.files.push_back(std::move(*file));
  if (plan.confined() && plan.confined()->has_mounts() && !plan.mediated().files.reads &&
      !hidden.empty())
    mask_as_empty(hidden, context, plan);
}

Plan run_passes(Policy policy, const Context& given, const FileSystem& fs,
                const Capabilities& capabilities, Diagnostics& diagnostics,
                const WorkingCopy* copy) {
  std::optional<Context> concealed;
  if (!policy.net.services.empty()) concealed = without_secrets(given, policy.net.services);
  const Context& context = concealed ? *concealed : given;
  Resolver resolver(fs);
  resolver.assume_directory(context.tmpdir);
  // The backend comes first, because it decides how far patterns are resolved.
  policy.backend = choose_backend(policy.backend, capabilities, context, resolver);
  check_root_and_uid(policy, diagnostics);
  if (policy.appearance.root) policy.appearance.root->value = context.root;
  const Horizon horizon = choose_horizon(policy, capabilities, context);
  ResolvedPolicy resolved = resolve(policy, context, resolver, horizon, diagnostics);
  if (copy != nullptr) move_rules(resolved, *copy, fs);
  const ProxyPorts user_proxy = resolved.net.user_proxy;
  const Strategy strategy =
      choose_strategy(policy, resolved, capabilities, context, resolver, diagnostics);
  Sandbox sandbox = lower(policy, resolved, strategy, context, resolver, diagnostics);
  Plan plan{std::move(resolved), strategy.usable,    strategy.limits,
            policy.process,      std::move(sandbox), policy.appearance};

  // Only now is it known which proxy the command is to use, and whether the rules can stop it.
  const uint16_t own_port = plan.mediated().proxy_port;
  const ProxyPorts proxy = own_port == 0 ? user_proxy : ProxyPorts{own_port, own_port};
  if (!plan.is_unconfined()) furnish(plan, policy, proxy, context, resolver, diagnostics);
  plan_repeatable_run(plan, policy, diagnostics);
  plan_callback(plan, context.decided, policy.span, diagnostics);
  if (concealed) plan_services(plan, policy, given, resolver, diagnostics);
  if (strategy.files == FileMode::Enforce && !plan.command.obstacle)
    plan.command.obstacle = check_needs(plan.command, plan.rules, plan.evaluator, context);

  for (Diagnostic& diagnostic : diagnostics) {
    if (policy.fail_closed && is_wider(diagnostic)) diagnostic.severity = Severity::Error;
  }
  tidy(diagnostics);
  return plan;
}

}  // namespace

Plan compile(Policy policy, const Context& given, const FileSystem& fs,
             const Capabilities& capabilities, Diagnostics& diagnostics) {
  return run_passes(std::move(policy), given, fs, capabilities, diagnostics, nullptr);
}

Plan compile_in_copy(const WorkingCopy& copy, Policy policy, const Context& context,
                     const FileSystem& fs, const Capabilities& capabilities,
                     Diagnostics& diagnostics) {
  Plan plan = run_passes(std::move(policy), context, fs, capabilities, diagnostics, &copy);
  move_command(plan, copy, context.cwd);
  return plan;
}

const Diagnostic* first_obstacle(const Diagnostics& diagnostics, bool fail_closed) {
  const auto found = std::ranges::find_if(diagnostics, [&](const Diagnostic& d) {
    return d.severity == Severity::Error && (fail_closed || d.code != Code::Conflict);
  });
  return found == diagnostics.end() ? nullptr : &*found;
}

}  // namespace assay
