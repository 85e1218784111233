#include "compiler/git/repositories.h"

#include <climits>

namespace assay {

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

std::vector<Search> repository_searches(const std::string& top) {
  return {{top, {"**", ".git"}}, {top, {"**", "HEAD"}}};
}

Repositories repositories_among(std::span<const SearchResult> results, Resolver& resolver) {
  Repositories found;
  const auto has = [&](std::string_view directory, const char* name) {
    return resolver.fs().status(child_of(directory, name)).error == 0;
  };
  for (const SearchResult& result : results) {
    found.unlisted.insert(found.unlisted.end(), result.unlisted.begin(), result.unlisted.end());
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

}  // namespace assay
