#include "compiler/compile.h"

#include <algorithm>
#include <iterator>

#include "compiler/lower/external_backend.h"
#include "compiler/lower/gaps.h"
#include "compiler/lower/ioctl_rules.h"
#include "compiler/lower/lower.h"
#include "compiler/lower/lower_network.h"
#include "compiler/rules/baseline.h"
#include "compiler/rules/canonicalize.h"
#include "compiler/rules/command_lists.h"
#include "compiler/rules/expand.h"
#include "compiler/rules/git_directory.h"
#include "compiler/rules/warnings.h"

namespace assay {
namespace {

/// What cannot be logged cannot be audited, so an audit is always Assay's own.
Backend choose_backend(Backend wanted, const Capabilities& capabilities, const Context& context,
                       Resolver& resolver) {
  if (context.audit) return is_wrapper(wanted) ? Backend::Auto : wanted;
  const bool falls_back = wanted == Backend::Auto && capabilities.landlock_abi == 0 &&
                          capabilities.bubblewrap &&
                          !find_wrapper(Backend::Bubblewrap, context, resolver).obstacle;
  return falls_back ? Backend::Bubblewrap : wanted;
}

void plan_environment(Plan& plan, EnvPolicy env, const Context& context, Diagnostics& diagnostics) {
  if (needs_own_proxy(plan)) plan.proxy_port = context.proxy_port;
  const std::vector<EnvSetting> proxied = proxy_variables(
      plan.proxy_port == 0 ? plan.net.user_proxy : ProxyPorts{plan.proxy_port, plan.proxy_port});
  env.set.insert(env.set.begin(), proxied.begin(), proxied.end());
  plan.environment = build_environment(env, context, diagnostics);
}

/// Takes the policy's rules.
void resolve_rules(Plan& plan, Policy& policy, const Context& context, Resolver& resolver,
                   Diagnostics& diagnostics) {
  std::ranges::move(implicit_rules(policy, plan.net, plan.command),
                    std::back_inserter(policy.rules));
  if (is_wrapper(plan.backend) && !context.command.empty()) {
    policy.rules.push_back({Effect::Allow,
                            Origin::Baseline,
                            literal_path(context.own_program),
                            start_of("builtin:keeper"),
                            {Right::Read, Right::Execute}});
  }
  std::vector<ExpandedRule> expanded = expand(std::move(policy.rules), context, diagnostics);
  if (policy.follow_git) follow_git(expanded, context, resolver, diagnostics);
  const Horizon horizon = plan.backend == Backend::BpfLsm ? Horizon::LaterDenies : Horizon::Launch;
  plan.rules = canonicalize(std::move(expanded), context, resolver, diagnostics, horizon);
  std::ranges::move(stream_rules(policy, context), std::back_inserter(plan.rules));
}

/// Keeps `evaluator` true to the plan's rules.
void apply_command_lists(Plan& plan, const CommandLists& commands, const CommandSearch& search,
                         Evaluator& evaluator, Diagnostics& diagnostics) {
  const std::string program = plan.command.needs.empty() ? "" : plan.command.needs[0].paths[0];
  if (!plan.command.obstacle) {
    plan.confined = !is_unsandboxed(program, commands, search, evaluator, diagnostics);
  }
  if (!commands.allow || !plan.confined) return;
  std::vector<ResolvedRule> listed =
      listed_programs(commands, search, Horizon::Launch, diagnostics);
  plan.command_list = commands.span.where();
  if (!commands.is_strict()) {
    plan.expected_programs = std::move(listed);
    return;
  }
  if (!program.empty() && !Evaluator(listed).judge(program, Access::Execute).allowed &&
      !search.context.audit) {
    plan.command.obstacle = {
        false, "Cannot execute " + plan.command.executable + ": it is not in commands.allow",
        "add it to the list at " + plan.command_list};
  }
  narrow_execution(plan.rules, std::move(listed), diagnostics);
  evaluator = Evaluator(plan.rules);
}

/// Rules out the mechanisms that this run could get around, or that the policy does not want.
void withhold_mechanisms(Plan& plan, const Policy& policy, const Context& context,
                         const Evaluator& evaluator) {
  Capabilities& capabilities = plan.capabilities;
  // An inherited descriptor still leads into the mount namespace that has no masks.
  for (const Stream& stream : context.streams) {
    if (stream.directory || !evaluator.denies().at(stream.path).empty()) capabilities.masks = false;
  }
  if (std::ranges::count(policy.require, Gap::MaskReplacement, &Requirement::closed) != 0) {
    capabilities.masks = false;
  }
  // Whoever can write to a cgroup's files can raise its limits.
  for (const ResolvedRule& rule : plan.rules) {
    const bool touches = contains(rule.base, kCgroupMount) || contains(kCgroupMount, rule.base);
    if (touches && rule.effect == Effect::Allow && rule.rights.has(Right::Write))
      capabilities.cgroup = {};
  }
  if (plan.confined) return;
  capabilities.supervision = Supervision::Blind;
  capabilities.own_process_count = false;
}

}  // namespace

Plan compile(Policy policy, const Context& context, const FileSystem& fs,
             const Capabilities& capabilities, Diagnostics& diagnostics) {
  Plan plan{policy.name, policy.backend, policy.baseline, capabilities};
  plan.capabilities.landlock_abi = std::min(capabilities.landlock_abi, kNewestAbi);
  plan.files = context.audit ? FileMode::Audit : FileMode::Enforce;
  plan.cwd = context.cwd;
  plan.process = policy.process;
  plan.syscalls = compile_syscalls(policy.syscalls, diagnostics);

  Resolver resolver(fs);
  resolver.assume_directory(context.tmpdir);
  plan.backend = policy.backend = choose_backend(policy.backend, capabilities, context, resolver);
  if (is_wrapper(plan.backend)) {
    plan.capabilities.supervision = Supervision::Blind;
    plan.capabilities.own_process_count = false;
    plan.capabilities.process_tree = capabilities.process_tree && plan.baseline == Baseline::System;
  }
  plan.net = compile_network(policy.net, context, resolver, diagnostics);
  plan_environment(plan, policy.env, context, diagnostics);
  if (!context.command.empty()) plan.command = inspect_command(context, plan.environment, resolver);
  resolve_rules(plan, policy, context, resolver, diagnostics);

  Evaluator evaluator(plan.rules);
  lint(plan.rules, evaluator, diagnostics);
  apply_command_lists(plan, policy.commands, {context, plan.environment, resolver}, evaluator,
                      diagnostics);
  withhold_mechanisms(plan, policy, context, evaluator);
  if (plan.confined) {
    plan.conflicts = detect_conflicts(plan.rules, evaluator.denies(), plan.backend, diagnostics);
  }
  const bool by_landlock = plan.confined && !is_wrapper(plan.backend);
  if (by_landlock) lower(plan, evaluator.denies(), fs, policy.span, diagnostics);
  if (plan.files != FileMode::Enforce) plan.capabilities.cgroup = {};
  plan.limits = plan_limits(policy.limits, plan.capabilities, diagnostics);
  if (by_landlock) {
    lower_network(plan, policy.span, diagnostics);
    close_gaps(plan, policy.require, diagnostics);
    plan.mediated.forks = plan.limits.uses(LimitMechanism::Supervisor);
  } else if (plan.confined) {
    lower_to_wrapper(plan, policy, context, resolver, evaluator, diagnostics);
  } else {
    plan.proxy_port = 0;
    plan.environment = build_environment(policy.env, context, diagnostics);
  }
  if (plan.confined && context.inherits_ip_socket) guard_inherited_socket(plan);
  plan.opens_devices = context.inherits_device || grants_devices(plan.rules);
  if (plan.confined && plan.files == FileMode::Enforce && !plan.command.obstacle) {
    plan.command.obstacle = check_needs(plan.command, plan.rules, evaluator, context);
  }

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
