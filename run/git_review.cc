#include "run/git_review.h"

#include "base/text.h"
#include "compiler/git/config.h"
#include "compiler/git/inert_settings.h"
#include "compiler/working_copy.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

using Paths = std::set<std::string>;

Paths new_repositories(const GitGuard& guard, Resolver& resolver) {
  if (guard.top.empty()) return {};
  const FileSystem& fs = resolver.fs();
  const Repositories& before = guard.repositories;
  const Repositories now = repositories_among(walk(fs, repository_searches(guard.top)), resolver);
  Paths found;
  std::ranges::set_difference(now.checkouts, before.checkouts, std::inserter(found, found.end()));
  for (const auto& [directory, checkout] : now.directories) {
    if (!before.directories.contains(directory))
      found.insert(checkout.empty() ? directory : checkout);
    if (checkout.empty()) continue;
    // A link or a pointer with the name of a remote can lead to one that lies elsewhere.
    const std::string common = read_git_pointer(child_of(directory, "commondir"), "", resolver);
    const std::string config =
        fs.read(child_of(common.empty() ? directory : common, "config"), 0, kMaxGitConfigSize);
    for (const std::string& remote : remotes_without_url(config)) {
      for (const std::string& path :
           {child_of(checkout, remote), child_of(checkout, remote + ".git")}) {
        const FileKind kind = fs.status(path).kind;
        if (kind == FileKind::Symlink || kind == FileKind::File) found.insert(path);
      }
    }
  }
  for (const std::string& directory : now.unlisted) {
    if (std::ranges::count(before.unlisted, directory) == 0)
      found.insert(directory + " (cannot be searched)");
  }
  return found;
}

Paths staged_secrets(const Plan& plan, Resolver& resolver) {
  GitIndexes indexes(resolver);
  Paths found;
  for (const std::string& path : hidden_files(plan.rules)) {
    if (indexes.tracking_of(path) >= Tracking::Intended) found.insert(path);
  }
  return found;
}

void warn_of(const Paths& paths, const char* title, const char* hint, Notices& out) {
  constexpr size_t kMaxShown = 20;
  if (paths.empty()) return;
  Notice& notice = out.emplace_back(notice_of(Severity::Warning, title));
  size_t shown = 0;
  for (const std::string& path : paths) {
    if (++shown <= kMaxShown) notice.add_line("      " + path);
  }
  if (shown > kMaxShown) notice.add_line(fmt::format("      and {} more", shown - kMaxShown));
  notice.add_hint(hint);
}

}  // namespace

Notices review_git(const Plan& plan) {
  const HostFileSystem fs;
  Resolver resolver(fs);
  Notices out;
  const auto originals = [&](const Paths& paths) {
    Paths real;
    for (const std::string& path : paths) real.insert(original_of(plan, path));
    return real;
  };
  warn_of(originals(new_repositories(plan.git, resolver)),
          "New git repositories, whose hooks and settings the command chose:",
          "look at their config and hooks before you run git outside the sandbox", out);
  warn_of(originals(staged_secrets(plan, resolver)), "Git's index names these hidden files:",
          "\"git commit -a\" would commit them; undo that with \"git rm --cached FILE\"", out);
  return out;
}

}  // namespace assay
