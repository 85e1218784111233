#include "compiler/rules/resolve.h"

#include <fmt/core.h>
#include <iterator>

#include "compiler/git/follow.h"
#include "compiler/rules/command_lists.h"
#include "policy/catalog.h"

namespace assay {
namespace {

Rule implicit_rule(std::string_view source, std::string path, Rights rights) {
  return {Effect::Allow, Origin::Baseline, std::move(path),
          start_of(fmt::format("builtin:{}", source)), rights};
}

/// The rules that Assay adds to a policy so that programs can start: the temporary directory
/// always, the private home, the command's files and the system's as `policy.baseline` says, and
/// under an external backend Assay's own program.
std::vector<Rule> implicit_rules(const Policy& policy, const NetRules& net, const Command& command,
                                 const Context& context) {
  std::vector<Rule> rules{implicit_rule("tmpdir", "${TMPDIR}/**", {Right::Read, Right::Write})};
  const auto add = [&](std::string_view part) {
    std::ranges::move(baseline_rules(part), std::back_inserter(rules));
  };
  if (policy.is_private(Private::Home))
    rules.push_back(implicit_rule("home", literal_path(context.private_home) + "/**", kAllRights));
  if (policy.is_private(Private::Terminals))
    rules.push_back(implicit_rule("terminals", "/dev/ptmx", {Right::Read, Right::Write}));
  if (policy.baseline != Baseline::None) add("command");
  if (policy.baseline == Baseline::System) {
    add("system");
    if (!net.is_closed()) add("resolver");
  }
  for (const Need& need : command.needs) {
    if (policy.baseline == Baseline::None) break;
    Rights rights{Right::Read};
    if (need.role != Need::Role::SearchPath) rights.add(Right::Execute);
    // Mounts must also show the symlinks on the way.
    for (const std::string& path : is_wrapper(policy.backend) ? need.names : need.paths) {
      rules.push_back(implicit_rule(name_of(need.role), literal_path(path), rights));
    }
  }
  if (is_wrapper(policy.backend) && !context.command.empty()) {
    rules.push_back(
        implicit_rule("keeper", literal_path(context.own_program), {Right::Read, Right::Execute}));
  }
  return rules;
}

/// Rules that let the command reopen its standard streams, as /dev/stdout and the like.
std::vector<ResolvedRule> stream_rules(const Policy& policy, const Context& context) {
  std::vector<ResolvedRule> rules;
  if (policy.baseline == Baseline::None) return rules;
  for (const Stream& stream : context.streams) {
    if (stream.directory) continue;
    ResolvedRule rule{{implicit_rule("stream", stream.path, stream.rights), stream.path}};
    rule.places.push_back({stream.path,
                           FileKind::File,
                           Reach::Self,
                           accesses_of(stream.rights) & kFileAccesses,
                           {},
                           stream.descriptor});
    rules.push_back(std::move(rule));
  }
  return rules;
}

void spell_out_policy_files(Policy& policy) {
  const auto stands_for_files = [](const Rule& rule) {
    return rule.effect == Effect::Deny && rule.path == kPolicyFiles;
  };
  for (size_t i = 0, count = policy.rules.size(); i < count; ++i) {
    if (!stands_for_files(policy.rules[i])) continue;
    const Rule rule = policy.rules[i];
    for (const std::string& file : policy.files)
      policy.rules.emplace_back(rule).path = literal_path(file);
  }
  std::erase_if(policy.rules, stands_for_files);
}

/// Whether guards that are found during the run can be held, and the supervision that this takes
/// has a purpose.
bool can_postpone(std::span<const ExpandedRule> rules, const Context& context, Resolver& resolver,
                  Horizon horizon) {
  const auto opens_project = [&](const ExpandedRule& rule) {
    return rule.is_writable_tree() && contains(rule.base, context.cwd);
  };
  return context.postpones && horizon == Horizon::WritableTrees &&
         std::ranges::any_of(rules, opens_project) &&
         !resolver.ignores_case(child_of(context.top(), "*"), FileKind::Missing);
}

void check_upstream_password(const Policy& policy, const Evaluator& files,
                             Diagnostics& diagnostics) {
  const std::optional<UpstreamSetting>& upstream = policy.net.upstream;
  if (!upstream || upstream->url.login.empty()) return;
  const auto is_readable_source = [&](const std::string& file) {
    return ("/" + upstream->span.source->name).ends_with(fmt::format("/{}", file_name(file))) &&
           files.judge(file, Access::Read).allowed;
  };
  if (std::ranges::none_of(policy.files, is_readable_source)) return;
  diagnostics.emplace_back(Code::IneffectiveRestriction, upstream->span,
                           "The command can read this file, and so the proxy's password",
                           "put the URL in Assay's own https_proxy, and remove it here");
}

}  // namespace

FileRules resolve_rules(Policy& policy, const NetRules& net, const Command& command,
                        const Context& context, Resolver& resolver, Horizon horizon,
                        Diagnostics& diagnostics) {
  // So no symlink is followed there, and the launch refuses one.
  std::string_view way =
      policy.is_private(Private::Home) ? context.private_home : std::string_view("/");
  for (; way != "/"; way = parent_of(way)) resolver.assume_directory(std::string(way));
  spell_out_policy_files(policy);
  if (horizon == Horizon::WritableTrees && std::ranges::any_of(policy.rules, &Rule::hide)) {
    const std::string list = literal_path(hidden_list_of(context));
    policy.rules.emplace_back(implicit_rule("hide", list, {Right::Write})).effect = Effect::Deny;
  }
  std::ranges::move(implicit_rules(policy, net, command, context),
                    std::back_inserter(policy.rules));
  std::vector<ExpandedRule> expanded = expand(std::move(policy.rules), context, diagnostics);

  SharedWalk walk;
  if (policy.guard_git) {
    reach_git_directory(expanded, context, resolver);
    walk.searches =
        repository_searches(context.top(), can_postpone(expanded, context, resolver, horizon));
  }
  if (policy.follow_git) {
    const std::string& checkout = policy.guard_git ? context.top() : context.cwd;
    const std::string common = follow_git(expanded, checkout, resolver, diagnostics);
    if (policy.guard_git && !common.empty())
      std::ranges::move(repository_searches(common), std::back_inserter(walk.searches));
  }
  FileRules out{canonicalize(std::move(expanded), context, resolver, diagnostics, horizon, &walk)};
  if (policy.guard_git) {
    const Repositories found =
        repositories_at_launch(std::move(walk.results), context.top(), resolver);
    out.git = guard_git(out.rules, found, context, resolver, horizon, diagnostics);
  }
  std::ranges::move(stream_rules(policy, context), std::back_inserter(out.rules));
  return out;
}

ResolvedPolicy resolve(Policy& policy, const Context& context, Resolver& resolver, Horizon horizon,
                       Diagnostics& diagnostics) {
  ResolvedPolicy out{policy.name, policy.backend, policy.baseline, context.cwd};
  Command& command = out.command;
  out.net = compile_network(policy.net, context, resolver, diagnostics);
  out.environment = build_environment(policy.env, context, diagnostics);
  if (!context.command.empty()) command = inspect_command(context, out.environment, resolver);
  FileRules files =
      resolve_rules(policy, out.net, command, context, resolver, horizon, diagnostics);
  out.rules = std::move(files.rules);
  out.git = std::move(files.git);
  out.evaluator = Evaluator(out.rules);
  check_allows(out.rules, out.evaluator, diagnostics);

  const CommandLists& lists = policy.commands;
  const CommandSearch search{context, out.environment, resolver};
  const std::string program = command.needs.empty() ? "" : command.needs[0].paths[0];
  out.unsandboxed =
      !command.obstacle && is_unsandboxed(program, lists, search, out.evaluator, diagnostics);
  if (out.unsandboxed) return out;
  out.net.upstream.withhold_from(out.environment);
  check_upstream_password(policy, out.evaluator, diagnostics);
  if (lists.allow) {
    out.command_list = lists.span.where();
    std::vector<ResolvedRule> listed = listed_programs(lists, search, Horizon::Launch, diagnostics);
    if (lists.is_strict()) {
      if (!program.empty() && !context.audit &&
          !Evaluator(listed).judge(program, Access::Execute).allowed) {
        command.obstacle = {
            false,
            fmt::format("Cannot execute {}: it is not in commands.allow", command.executable),
            "add it to the list at " + out.command_list};
      }
      narrow_execution(out.rules, std::move(listed), diagnostics);
      out.evaluator = Evaluator(out.rules);
    } else {
      out.expected_programs.emplace(listed);
    }
  }
  // This takes from the allows only what is denied anyway, so the evaluator's verdicts stand.
  out.conflicts = detect_conflicts(out.rules, out.evaluator.denies(), out.backend, diagnostics);
  return out;
}

}  // namespace assay
