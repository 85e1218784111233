#pragma once

#include <span>
#include <string>
#include <vector>

#include "compiler/host/file_system.h"

namespace assay {

/// Names to find beneath a canonical directory. The last one is not "**".
struct Search {
  std::string base;
  std::vector<std::string> glob;
  std::vector<std::string> skipped;  ///< globs for the directories not to enter, each as "NAME/"
  /// It stays out of a directory that another search skips and none needs, and reports that.
  /// The glob must be "**" and a name, so that it can go on from there.
  bool can_wait = false;
};

struct Found {
  std::string path;
  FileKind kind;
};

struct SearchResult {
  std::vector<Found> matches;          ///< sorted by path
  std::vector<std::string> unlisted;   ///< directories that may hold matches but cannot be read
  std::vector<std::string> postponed;  ///< directories that are yet to be searched
};

/// Runs every search in one walk, which lists each directory once at most and follows no symlink.
std::vector<SearchResult> walk(const FileSystem& fs, std::span<const Search> searches);

}  // namespace assay
