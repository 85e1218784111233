#include "compiler/rules/git_directory.h"

#include <algorithm>

namespace assay {
namespace {

constexpr size_t kMaxFileSize = size_t{1} << 20U;

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

/// The value of core.worktree, which is how a submodule's git directory names its checkout.
std::string worktree_setting(std::string_view config) {
  for (bool in_core = false; !config.empty();) {
    std::string_view line = trimmed(take_until(config, '\n'));
    if (line.starts_with('[')) in_core = line == "[core]";
    if (!in_core || trimmed(take_until(line, '=')) != "worktree") continue;
    std::string value;
    for (line = trimmed(line); !line.empty(); line.remove_prefix(1)) {
      if (line[0] == '"') continue;
      if (line[0] == '\\' && line.size() > 1) line.remove_prefix(1);
      value += line[0];
    }
    return value;
  }
  return {};
}

struct GitDirectories {
  std::string own;     ///< holds HEAD and the index
  std::string common;  ///< holds the objects, hooks and settings; `own` or above it
};

class GitFinder {
 public:
  GitFinder(const std::string& checkout, Resolver& resolver)
      : checkout_(checkout), resolver_(resolver) {}

  std::optional<GitDirectories> find(const std::string& dot_git) {
    constexpr std::string_view kLead = "gitdir:";
    const std::string text = read(dot_git);
    if (!text.starts_with(kLead)) return std::nullopt;
    const std::string own = target(checkout_, text.substr(kLead.size()));
    if (own.empty() || contains(checkout_, own)) return std::nullopt;

    // The common directory goes by position: the file that names it may have been rewritten.
    const bool linked = file_name(parent_of(own)) == "worktrees" &&
                        target(own, read(child_of(own, "gitdir"))) == dot_git;
    const std::string common(linked ? parent_of(parent_of(own)) : own);
    const bool points_back =
        linked ? target(own, read(child_of(own, "commondir"))) == common
               : target(own, worktree_setting(read(child_of(own, "config")))) == checkout_;
    const bool is_repository = resolver_.resolve(child_of(common, "objects")).status.error == 0 &&
                               !read(child_of(common, "HEAD")).empty();
    return points_back && is_repository ? std::optional(GitDirectories{own, common}) : std::nullopt;
  }

 private:
  std::string read(const std::string& path) const {
    const bool is_file = resolver_.fs().status(path).kind == FileKind::File;
    return is_file ? resolver_.fs().read(path, 0, kMaxFileSize) : "";
  }

  /// The existing path that `text` names from `directory`, or "".
  std::string target(const std::string& directory, std::string_view text) {
    text = trimmed(text);
    if (text.empty() || text.find('\0') != std::string_view::npos) return {};
    Resolution found = resolver_.resolve(absolute_from(directory, text));
    return found.status.error == 0 ? std::move(found.path) : "";
  }

  const std::string& checkout_;
  Resolver& resolver_;
};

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
  deny.form = Form::Exact;
  for (const std::string& file :
       {dot_git, child_of(git.own, "gitdir"), child_of(git.own, "commondir")}) {
    rules.push_back(moved(deny, file));
  }
}

}  // namespace

void follow_git(std::vector<ExpandedRule>& rules, const Context& context, Resolver& resolver,
                Diagnostics& diagnostics) {
  const std::string dot_git = child_of(context.cwd, ".git");
  if (resolver.fs().status(dot_git).kind != FileKind::File) return;
  const std::optional<GitDirectories> git = GitFinder(context.cwd, resolver).find(dot_git);
  if (!git) {
    diagnostics.emplace_back(Code::GitNotFollowed, start_of(dot_git),
                             "This file does not name a git directory that names this checkout",
                             "if the checkout was moved, run \"git worktree repair\"; otherwise "
                             "check the file, and grant the directory by its path");
    return;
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
}

}  // namespace assay
