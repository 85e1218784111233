#pragma once

#include "compiler/git/repositories.h"
#include "compiler/rules/canonicalize.h"
#include "compiler/rules/evaluator.h"

// `fs.guard_git`.

namespace assay {

/// The ending of the name under which the supervisor prepares a settings file.
constexpr std::string_view kGitStagingSuffix = ".assay";

struct GitGuard {
  std::string top;                      ///< of what was searched; empty if there is no guard
  Repositories repositories;            ///< at launch
  std::vector<std::string> settings;    ///< the files that an inert change may replace
  std::vector<std::string> user_files;  ///< the user's settings, as git names them
};

/// Lets a command that may write in a subdirectory of a checkout also write its git directory.
void reach_git_directory(std::vector<ExpandedRule>& rules, const Context& context,
                         Resolver& resolver);

/// Adds to `rules` those that let git read the user's settings, and those that keep unchanged
/// whatever makes the git of `repositories` run a program.
GitGuard guard_git(std::vector<ResolvedRule>& rules, const Repositories& repositories,
                   const Context& context, Resolver& resolver, Horizon horizon,
                   Diagnostics& diagnostics);

/// Searches the directories that the launch left for later, and adds their repositories to `git`.
/// Returns the denies that guard those. They take away only writing.
std::vector<ResolvedRule> guard_postponed(GitGuard& git, const Evaluator& policy,
                                          const Context& context, Resolver& resolver,
                                          Diagnostics& diagnostics);

}  // namespace assay
