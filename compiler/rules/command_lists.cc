#include "compiler/rules/command_lists.h"

#include <algorithm>

#include "base/text.h"
#include "compiler/rules/command.h"

namespace assay {
namespace {

constexpr Accesses kExecute = {Access::Execute};

Rule execute_rule(std::string path, const Span& span) {
  // Like the baseline, these give way to a deny without a conflict.
  return {Effect::Allow, Origin::Baseline, std::move(path), span, {Right::Execute}};
}

/// The program that `entry` names, as a command of its own. A pattern names no one program.
std::optional<Command> inspect(const Reference& entry, const CommandSearch& search,
                               Diagnostics& diagnostics) {
  Context context{.cwd = search.context.cwd, .command = {entry.text}};
  if (entry.text.find('/') != std::string::npos) {
    const auto path = expand({execute_rule(entry.text, entry.span)}, search.context, diagnostics);
    if (path.empty() || path[0].form != Form::Exact || !path[0].glob.empty()) return std::nullopt;
    context.command = {path[0].base};
  }
  return inspect_command(context, search.environment, search.resolver);
}

bool covers_place(const Coverage& coverage, const Place& place) {
  const bool one_file = place.reach == Reach::Self && place.glob.empty();
  return (one_file ? coverage.at(place.path) : coverage.beneath(place.path)).has(Access::Execute);
}

}  // namespace

std::vector<ResolvedRule> listed_programs(const CommandLists& commands, const CommandSearch& search,
                                          Horizon horizon, Diagnostics& diagnostics) {
  const bool disk_known = search.resolver.fs().status("/").kind != FileKind::Unknown;
  std::vector<Rule> rules;
  for (const Reference& entry : *commands.allow) {
    if (entry.text.find('/') != std::string::npos)
      rules.push_back(execute_rule(entry.text, entry.span));
    const std::optional<Command> command = inspect(entry, search, diagnostics);
    if (!command) continue;
    if (command->obstacle && disk_known) {
      diagnostics.emplace_back(Code::Narrower, entry.span, command->obstacle->message,
                               command->obstacle->hint);
    }
    for (const Need& need : command->needs) {
      if (need.role == Need::Role::Library) continue;
      rules.push_back(execute_rule(literal_path(need.paths.front()), entry.span));
    }
  }
  return canonicalize(expand(std::move(rules), search.context, diagnostics), search.context,
                      search.resolver, diagnostics, horizon);
}

void narrow_execution(std::vector<ResolvedRule>& rules, std::vector<ResolvedRule> listed,
                      Diagnostics& diagnostics) {
  const Evaluator granted(rules);
  const Evaluator wanted(listed);
  // Of two places of which one holds the other, the inner one is what both allow.
  for (ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow) continue;
    for (Place& place : rule.places) {
      if (!covers_place(wanted.allows(), place)) place.accesses = place.accesses - kExecute;
    }
    const auto executes = [](const Place& place) { return place.accesses.has(Access::Execute); };
    if (std::ranges::none_of(rule.places, executes))
      rule.rights = rule.rights - Rights{Right::Execute};
    std::erase_if(rule.places, [](const Place& place) { return place.accesses.empty(); });
  }
  for (ResolvedRule& rule : listed) {
    const size_t dropped = std::erase_if(
        rule.places, [&](const Place& place) { return !covers_place(granted.allows(), place); });
    if (dropped != 0 && rule.form == Form::Exact && rule.glob.empty()) {
      diagnostics.emplace_back(Code::Narrower, rule.span, "No rule grants execute on " + rule.base,
                               "commands.allow only narrows; grant it under fs.allow too");
    }
    rules.push_back(std::move(rule));
  }
}

bool is_unsandboxed(const std::string& program, const CommandLists& commands,
                    const CommandSearch& search, const Evaluator& files, Diagnostics& diagnostics) {
  for (const Reference& entry : commands.unsandboxed) {
    const std::optional<Command> command = inspect(entry, search, diagnostics);
    const bool found = command && !command->needs.empty();
    if (!program.empty() && (!found || command->needs[0].paths[0] != program)) continue;

    // An earlier run could have put a file or a link of that name on the way.
    const Resolution path = search.resolver.resolve(
        absolute_from(search.context.cwd, found ? command->executable : "/"));
    const auto replaceable = [&](const Link& link) {
      return files.judge(link.path, Access::Entry).allowed;
    };
    if (found && (files.judge(path.path, Access::Write).allowed ||
                  std::ranges::any_of(path.links, replaceable))) {
      diagnostics.emplace_back(
          Code::InvalidValue, entry.span,
          command->executable + " would run unconfined, and the sandbox can change it",
          "name a program outside every writable path");
      continue;
    }
    diagnostics.emplace_back(Code::Unenforceable, entry.span,
                             in_quotes(entry.text) + " runs UNCONFINED when it is the command",
                             "remove it from commands.unsandboxed to confine it");
    if (!program.empty()) return true;
  }
  return false;
}

}  // namespace assay
