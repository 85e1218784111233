#pragma once

#include <map>
#include <set>

#include "compiler/host/context.h"
#include "compiler/host/resolver.h"
#include "compiler/host/walk.h"

namespace assay {

/// The nearest directory, from the working directory up, that holds a `.git`. Empty if there is
/// none, or if that is above the working directory and is no project's: it holds the home, or
/// anyone can write there.
std::string enclosing_checkout(const Context& context, const FileSystem& fs);

/// The canonical path that a one-line file of git's names after `lead`, or "". A relative one
/// starts beside the file.
std::string read_git_pointer(const std::string& file, std::string_view lead, Resolver& resolver);

/// The git directory that a `.git` is, or names. Empty if it names none.
std::string git_directory_behind(const std::string& dot_git, Resolver& resolver);

/// What to look for beneath `top` to find repositories of every kind.
std::vector<Search> repository_searches(const std::string& top, bool can_wait = false);

struct Repositories {
  /// Each git directory, with its checkout if a `.git` leads there.
  std::map<std::string, std::string> directories;
  std::set<std::string> checkouts;    ///< each directory with a `.git`, wherever that leads
  std::vector<std::string> unlisted;  ///< directories that could hide more
  std::set<std::string> postponed;    ///< directories that are yet to be searched
};

Repositories repositories_among(std::span<const SearchResult> results, Resolver& resolver);

/// The same, after also searching the postponed directories beneath `top` that cannot wait:
/// submodules, whose settings may include files that need a grant, and mounts that ignore case.
Repositories repositories_at_launch(std::vector<SearchResult> results, const std::string& top,
                                    Resolver& resolver);

}  // namespace assay
