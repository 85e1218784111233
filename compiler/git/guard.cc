#include "compiler/git/guard.h"

#include <fmt/core.h>
#include <algorithm>
#include <ranges>
#include <set>
#include <utility>

#include "compiler/git/config.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

constexpr const char* kSource = "builtin:guard_git";

ExpandedRule rule_on(const std::string& path, Effect effect, Rights rights, Form form) {
  static const Span kSpan = start_of(kSource);
  const std::string written = literal_path(path) + (form == Form::Tree ? "/**" : "");
  return {
      {effect, Origin::Policy, written, kSpan, rights, effect == Effect::Allow}, path, {}, form};
}

/// A repository may be the command's own work, and must not get a secret granted by including it.
bool holds_only_git_settings(const std::string& file, Resolver& resolver) {
  constexpr std::string_view kKeys[] = {
      "alias.*",  "branch.*", "color.*",  "commit.*", "core.*",    "diff.*",     "fetch.*",
      "gpg.*",    "init.*",   "log.*",    "include*", "merge.*",   "pull.*",     "push.*",
      "rebase.*", "rerere.*", "status.*", "tag.*",    "user.name", "user.email", "user.signingkey"};
  const auto settings =
      parse_git_config(resolver.fs().read(resolver.resolve(file).path, 0, kMaxGitConfigSize));
  return settings && !settings->empty() && std::ranges::all_of(*settings, [&](const auto& setting) {
           return matches_any(kKeys, setting.key);
         });
}

class Guard {
 public:
  Guard(const Evaluator& policy, const Context& context, Resolver& resolver)
      : policy_(policy),
        context_(context),
        resolver_(resolver),
        user_(read_user_git_config(context.environment, context.home, resolver)) {}

  void add_user_settings() {
    out.user_files = user_.files();
    for (const std::string& file : user_.files()) lend(file);
    const std::string directory = user_git_directory(context_.environment, context_.home);
    for (const char* name : {"ignore", "attributes"}) lend(child_of(directory, name));
    for (const char* key : {"core.excludesfile", "core.attributesfile", "commit.template"}) {
      for (const std::string& path : user_.paths(key, context_.top())) lend(path);
    }
    for (const char* key : {"core.hookspath", "init.templatedir"}) {
      for (const std::string& path : user_.paths(key, context_.top()))
        lend(path, FileKind::Directory);
    }
  }

  void add_repository(const std::string& own, const std::string& checkout) {
    std::string common = read_git_pointer(child_of(own, "commondir"), "", resolver_);
    if (common.empty()) common = own;
    protect(child_of(own, "commondir"));
    if (common != own) protect(child_of(own, "gitdir"));
    for (const char* older : {"remotes", "branches"}) protect(child_of(common, older));
    GitConfig config = user_;
    for (const std::string& file : {child_of(common, "config"), child_of(own, "config.worktree")}) {
      const size_t known = config.files().size();
      config.read(file);
      vet(file);
      for (size_t i = known + 1; i < config.files().size(); ++i) {
        const std::string& included = config.files()[i];
        if (holds_only_git_settings(included, resolver_)) grant(included);
        protect(included);
      }
    }
    protect_hooks(child_of(common, "hooks"));
    for (const std::string& path :
         config.paths("core.hookspath", checkout.empty() ? own : checkout))
      protect_hooks(path);
  }

  void add_repositories(const Repositories& repositories) {
    for (const auto& [own, checkout] : repositories.directories) add_repository(own, checkout);
    for (const std::string& checkout : repositories.checkouts) {
      const std::string pointer = child_of(checkout, ".git");
      if (resolver_.resolve(pointer).status.kind == FileKind::File) protect(pointer);
    }
    for (const std::string& path : repositories.unlisted) protect(path);
  }

  /// Takes `rules`.
  std::vector<ResolvedRule> resolve(Horizon horizon, Diagnostics& diagnostics) {
    Diagnostics found;
    std::vector<ResolvedRule> resolved =
        canonicalize(std::exchange(rules, {}), context_, resolver_, found, horizon);
    std::ranges::copy_if(found, std::back_inserter(diagnostics),
                         [](const Diagnostic& d) { return d.code != Code::SuspiciousPath; });
    return resolved;
  }

  std::vector<ExpandedRule> rules;
  GitGuard out;

 private:
  /// Only what the policy lets the command change, or lead elsewhere, needs a deny.
  void protect(const std::string& path) {
    const Resolution found = resolver_.resolve(path);
    const auto is_writable = [&](const std::string& name) {
      return policy_.allows().at(name).overlaps({Access::Write, Access::Entry});
    };
    if (found.status.kind != FileKind::Special && !contains("/proc", found.path) &&
        (is_writable(found.path) || std::ranges::any_of(found.links, is_writable, &Link::path)) &&
        protected_.insert(path).second) {
      rules.push_back(rule_on(path, Effect::Deny, {Right::Write}, Form::Exact));
    }
  }

  /// A symlink that the command could have made leads to no grant.
  void grant(const std::string& path, FileKind wanted = FileKind::File) {
    const Resolution found = resolver_.resolve(path);
    const bool planted = std::ranges::any_of(found.links, [&](const Link& link) {
      return contains(context_.top(), link.path) && !contains(context_.top(), context_.home);
    });
    const Accesses granted = policy_.allows().at(found.path) | policy_.denies().at(found.path);
    if (found.status.kind != wanted || planted || granted.has(Access::Read)) return;
    rules.push_back(wanted == FileKind::File
                        ? rule_on(path, Effect::Allow, {Right::Read}, Form::Exact)
                        : rule_on(path, Effect::Allow, {Right::Read, Right::Execute}, Form::Tree));
  }

  /// What each run is granted, no run may turn into a link to something else.
  void lend(const std::string& path, FileKind wanted = FileKind::File) {
    grant(path, wanted);
    protect(path);
  }

  void vet(const std::string& file) {
    // Through a symlink, any file could be made to pass for settings.
    const std::string path = resolver_.resolve(file, Resolver::Last::Keep).path;
    if (resolver_.status(path).kind != FileKind::Symlink &&
        policy_.judge(path, Access::Entry).allowed && !protected_.contains(file)) {
      out.settings.push_back(path);
      protect(path + std::string(kGitStagingSuffix));
    }
    protect(file);
  }

  void protect_hooks(const std::string& directory) {
    // Husky's hooks only run the scripts of the directory above.
    const std::string path(file_name(directory) == "_" ? parent_of(directory) : directory);
    protect(path);
    for (const DirectoryEntry& hook : resolver_.fs().list(resolver_.resolve(path).path).entries) {
      if (hook.kind == FileKind::Symlink) protect(child_of(path, hook.name));
    }
  }

  const Evaluator& policy_;
  const Context& context_;
  Resolver& resolver_;
  const GitConfig user_;
  std::set<std::string> protected_;
};

}  // namespace

void reach_git_directory(std::vector<ExpandedRule>& rules, const Context& context,
                         Resolver& resolver) {
  if (context.top() == context.cwd) return;
  const std::string dot_git = child_of(context.top(), ".git");
  const bool writes = std::ranges::any_of(rules, [&](const ExpandedRule& rule) {
    return rule.is_writable_tree() && rule.glob.empty() && contains(rule.base, context.cwd);
  });
  if (writes && resolver.status(dot_git).kind != FileKind::Symlink)
    rules.push_back(rule_on(dot_git, Effect::Allow, {Right::Read, Right::Write}, Form::Tree));
}

GitGuard guard_git(std::vector<ResolvedRule>& rules, const Repositories& repositories,
                   const Context& context, Resolver& resolver, Horizon horizon,
                   Diagnostics& diagnostics) {
  const Evaluator policy(rules);
  Guard guard(policy, context, resolver);
  guard.out.top = context.top();
  guard.out.repositories = repositories;
  guard.add_user_settings();
  guard.add_repositories(repositories);
  // A question about any time, or any disk, is also about the repository that may come to be.
  const std::string dot_git = child_of(context.top(), ".git");
  const FileKind kind = resolver.status(dot_git).kind;
  if (kind == FileKind::Unknown || (kind == FileKind::Missing && horizon == Horizon::AnyTime))
    guard.add_repository(dot_git, context.top());

  // To carve an absent name out of a git directory would stop git.
  if (horizon == Horizon::Launch) {
    for (ExpandedRule& rule : guard.rules) rule.optional = true;
    if (!context.audit && !guard.out.settings.empty()) {
      diagnostics.emplace_back(
          Code::Unenforceable, guard.rules.front().span,
          "Without a supervisor, only the hooks and settings of git that exist now are guarded",
          "use \"backend: auto\" outside other sandboxes; \"assay doctor\" says more");
    }
  }
  std::ranges::move(guard.resolve(horizon, diagnostics), std::back_inserter(rules));
  return std::move(guard.out);
}

std::vector<ResolvedRule> guard_postponed(GitGuard& git, const Evaluator& policy,
                                          const Context& context, Resolver& resolver,
                                          Diagnostics& diagnostics) {
  Repositories& known = git.repositories;
  std::vector<Search> searches;
  for (const std::string& directory : std::exchange(known.postponed, {}))
    std::ranges::move(repository_searches(directory), std::back_inserter(searches));
  Repositories found = repositories_among(walk(resolver.fs(), searches), resolver);
  Guard guard(policy, context, resolver);
  guard.add_repositories(found);
  for (const std::string& directory : std::set(found.unlisted.begin(), found.unlisted.end())) {
    diagnostics.emplace_back(Code::Narrower, start_of(kSource),
                             directory + " cannot be listed, so nothing in it can be changed",
                             "make the directory readable");
  }

  known.directories.merge(found.directories);
  known.checkouts.merge(found.checkouts);
  std::ranges::move(found.unlisted, std::back_inserter(known.unlisted));
  std::ranges::move(guard.out.settings, std::back_inserter(git.settings));
  const auto is_grant = [](const ExpandedRule& rule) { return rule.effect == Effect::Allow; };
  for (const ExpandedRule& rule : guard.rules | std::views::filter(is_grant)) {
    diagnostics.emplace_back(
        Code::Narrower, rule.span,
        fmt::format("Git cannot read {}, which a dependency's settings include", rule.base),
        "grant it with a rule, since that repository was found after the launch");
  }
  std::erase_if(guard.rules, is_grant);
  return guard.resolve(Horizon::WritableTrees, diagnostics);
}

}  // namespace assay
