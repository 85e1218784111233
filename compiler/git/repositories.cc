#include "compiler/git/repositories.h"

#include <algorithm>
#include <climits>

#include "compiler/git/config.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

/// The canonical paths that the checkout's .gitmodules names.
std::vector<std::string> submodules_of(const std::string& checkout, Resolver& resolver) {
  const std::string text =
      resolver.fs().read(child_of(checkout, ".gitmodules"), 0, kMaxGitConfigSize);
  std::vector<std::string> paths;
  for (const GitSetting& setting : parse_git_config(text).value_or(GitSettings())) {
    if (setting.value && glob_matches("submodule.*.path", setting.key))
      paths.push_back(resolver.resolve(child_of(checkout, *setting.value)).path);
  }
  return paths;
}

}  // namespace

std::string enclosing_checkout(const Context& context, const FileSystem& fs) {
  std::string top = context.cwd;
  for (; fs.status(child_of(top, ".git")).error != 0; top = parent_of(top)) {
    if (top == "/") return {};
  }
  if (top == context.cwd) return top;
  const bool shared = std::ranges::count(kPrivateNames, top) != 0;
  return shared || contains(top, Resolver(fs).resolve(context.home).path) ? "" : top;
}

std::string read_git_pointer(const std::string& file, std::string_view lead, Resolver& resolver) {
  const Resolution found = resolver.resolve(file);
  if (found.status.kind != FileKind::File) return {};
  const std::string text = resolver.fs().read(found.path, 0, PATH_MAX + lead.size());
  if (!text.starts_with(lead)) return {};
  std::string_view named = std::string_view(text).substr(lead.size());
  named = take_until(named, '\0');
  named = named.substr(0, named.find_last_not_of(" \t\r\n") + 1);
  return named.empty() ? "" : resolver.resolve(absolute_from(parent_of(file), named)).path;
}

std::string git_directory_behind(const std::string& dot_git, Resolver& resolver) {
  const bool is_directory = resolver.resolve(dot_git).status.kind == FileKind::Directory;
  return is_directory ? dot_git : read_git_pointer(dot_git, "gitdir: ", resolver);
}

std::vector<Search> repository_searches(const std::string& top, bool can_wait) {
  return {{top, {"**", ".git"}, {}, can_wait}, {top, {"**", "HEAD"}, {}, can_wait}};
}

Repositories repositories_among(std::span<const SearchResult> results, Resolver& resolver) {
  Repositories found;
  const auto has = [&](std::string_view directory, const char* name) {
    return resolver.status(child_of(directory, name)).error == 0;
  };
  for (const SearchResult& result : results) {
    found.unlisted.insert(found.unlisted.end(), result.unlisted.begin(), result.unlisted.end());
    found.postponed.insert(result.postponed.begin(), result.postponed.end());
    for (const Found& match : result.matches) {
      const std::string holder(parent_of(match.path));
      if (file_name(match.path) == "HEAD") {
        if (has(holder, "objects") || has(holder, "commondir")) found.directories[holder];
        continue;
      }
      found.checkouts.insert(holder);
      const std::string own = git_directory_behind(match.path, resolver);
      if (!own.empty()) found.directories[own] = holder;
    }
  }
  return found;
}

Repositories repositories_at_launch(std::vector<SearchResult> results, const std::string& top,
                                    Resolver& resolver) {
  Repositories found = repositories_among(results, resolver);
  if (found.postponed.empty()) return found;
  std::vector<std::string> submodules;
  for (const std::string& checkout : found.checkouts)
    std::ranges::move(submodules_of(checkout, resolver), std::back_inserter(submodules));
  const auto is_urgent = [&](const std::string& directory) {
    const auto holds = [&](const std::string& path) { return contains(directory, path); };
    return std::ranges::any_of(submodules, holds) ||
           (resolver.status(directory).id.device != resolver.status(top).id.device &&
            resolver.ignores_case(child_of(directory, "*"), FileKind::Missing));
  };
  std::vector<Search> searches;
  std::erase_if(found.postponed, [&](const std::string& directory) {
    if (!is_urgent(directory)) return false;
    std::ranges::move(repository_searches(directory), std::back_inserter(searches));
    return true;
  });
  if (searches.empty()) return found;
  std::ranges::move(walk(resolver.fs(), searches), std::back_inserter(results));
  Repositories all = repositories_among(results, resolver);
  all.postponed = std::move(found.postponed);
  return all;
}

}  // namespace assay
