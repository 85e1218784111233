#include "compiler/git/follow.h"

#include "compiler/git/config.h"
#include "compiler/git/repositories.h"

namespace assay {
namespace {

struct GitDirectories {
  std::string own;     ///< holds HEAD and the index
  std::string common;  ///< holds the objects, hooks and settings; `own` or above it
};

std::optional<GitDirectories> find_directories(const std::string& dot_git, Resolver& resolver) {
  const std::string checkout(parent_of(dot_git));
  const std::string own = git_directory_behind(dot_git, resolver);
  if (own.empty() || contains(checkout, own)) return std::nullopt;
  const auto named_in = [&](const char* file) {
    return read_git_pointer(child_of(own, file), "", resolver);
  };
  // The common directory goes by position: the file that names it may have been rewritten.
  const bool linked = file_name(parent_of(own)) == "worktrees" && named_in("gitdir") == dot_git;
  const std::string common(linked ? parent_of(parent_of(own)) : own);
  GitConfig config(resolver, "");
  config.read(child_of(own, "config"));
  const std::vector<std::string> worktrees = config.paths("core.worktree", own);
  const bool points_back =
      linked ? named_in("commondir") == common
             : !worktrees.empty() && resolver.resolve(worktrees.back()).path == checkout;
  const bool is_repository = resolver.resolve(child_of(common, "objects")).status.error == 0 &&
                             resolver.status(child_of(common, "HEAD")).kind == FileKind::File;
  return points_back && is_repository ? std::optional(GitDirectories{own, common}) : std::nullopt;
}

ExpandedRule moved(ExpandedRule rule, std::string base) {
  rule.base = std::move(base);
  return rule;
}

/// Whoever can rewrite one of these files can lead git to hooks and settings of their own.
void protect_pointers(ExpandedRule deny, const std::string& dot_git, const GitDirectories& git,
                      std::vector<ExpandedRule>& rules) {
  deny.rights = {Right::Write};
  deny.optional = true;
  deny.glob.clear();
  deny.except.clear();
  deny.hide = false;
  deny.form = Form::Exact;
  for (const std::string& file :
       {dot_git, child_of(git.own, "gitdir"), child_of(git.own, "commondir")}) {
    rules.push_back(moved(deny, file));
  }
}

}  // namespace

std::string follow_git(std::vector<ExpandedRule>& rules, const std::string& checkout,
                       Resolver& resolver, Diagnostics& diagnostics) {
  const std::string dot_git = child_of(checkout, ".git");
  if (resolver.status(dot_git).kind != FileKind::File) return {};
  const std::optional<GitDirectories> git = find_directories(dot_git, resolver);
  if (!git) {
    diagnostics.emplace_back(Code::GitNotFollowed, start_of(dot_git),
                             "This file does not name a git directory that names this checkout",
                             "if the checkout was moved, run \"git worktree repair\"; otherwise "
                             "check the file, and grant the directory by its path");
    return {};
  }

  std::vector<ExpandedRule> added;
  std::optional<ExpandedRule> guard;
  for (ExpandedRule& rule : rules) {
    const std::string base = resolver.resolve(rule.base).path;
    const bool deny = rule.effect == Effect::Deny;
    const bool is_tree = rule.glob.empty() && (rule.form == Form::Tree || deny);
    if (is_tree && contains(base, dot_git)) {
      added.push_back(moved(rule, git->common));
    } else if (contains(dot_git, base) && (base != dot_git || !rule.glob.empty())) {
      if (deny && rule.rights.has(Right::Write)) guard = rule;
      // A name such as "index" is in the one directory, and "hooks" in the other.
      const std::string own = rebased(base, dot_git, git->own);
      const bool is_own = resolver.resolve(own).status.error == 0;
      rule.base = rebased(base, dot_git, git->common);
      if (is_own && own != rule.base) {
        added.push_back(moved(rule, own));
        rule.optional = true;
      }
    }
  }
  rules.insert(rules.end(), added.begin(), added.end());
  if (guard) protect_pointers(*guard, dot_git, *git, rules);
  return git->common;
}

}  // namespace assay
