#pragma once

#include <algorithm>

#include "compiler/git/guard.h"
#include "compiler/rules/command.h"
#include "compiler/rules/conflicts.h"
#include "compiler/rules/hidden_files.h"
#include "compiler/rules/network.h"
#include "compiler/rules/private_home.h"

namespace assay {

/// Whether the backend is another program, which builds the sandbox in Landlock's place.
constexpr bool is_wrapper(Backend backend) {
  return backend == Backend::Bubblewrap || backend == Backend::Firejail;
}

/// What a policy asks of one run, with every variable, link and pattern resolved. It depends on
/// the disk, but not on the kernel. Lowering then marks how exactly each rule is held.
struct ResolvedPolicy {
  std::string name;
  Backend backend = Backend::Landlock;
  Baseline baseline = Baseline::System;
  std::string cwd;

  std::vector<ResolvedRule> rules;
  Evaluator evaluator;  ///< of `rules`
  std::vector<Conflict> conflicts;
  NetRules net;

  Environment environment;
  Command command;
  bool unsandboxed = false;                    ///< the command is in `commands.unsandboxed`
  std::string command_list;                    ///< "file:line" of `commands.allow`
  std::optional<Evaluator> expected_programs;  ///< under `commands.mode: warn`

  GitGuard git;
  PrivateHome home;
  std::vector<PlannedFile> files;

  bool has_denies() const { return std::ranges::count(rules, Effect::Deny, &Rule::effect) != 0; }
  /// Whether there are conflicts, and the backend has no way to enforce them.
  bool has_unenforced_conflicts() const {
    return backend == Backend::Landlock && !conflicts.empty();
  }
};

struct FileRules {
  std::vector<ResolvedRule> rules;
  GitGuard git;
};

/// The policy's own file rules, which it gives up, and those that it implies.
FileRules resolve_rules(Policy& policy, const NetRules& net, const Command& command,
                        const Context& context, Resolver& resolver, Horizon horizon,
                        Diagnostics& diagnostics);

/// Warns of allow rules that do not do what their author probably meant.
void check_allows(std::span<const ResolvedRule> rules, const Evaluator& evaluator,
                  Diagnostics& diagnostics);

/// Takes the policy's file rules.
ResolvedPolicy resolve(Policy& policy, const Context& context, Resolver& resolver, Horizon horizon,
                       Diagnostics& diagnostics);

}  // namespace assay
