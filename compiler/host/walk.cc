#include "compiler/host/walk.h"

#include <algorithm>
#include <cerrno>
#include <climits>
#include <map>

#include "base/path.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

/// A search that has matched the names of its glob before `next`.
struct Cursor {
  size_t search;
  size_t next;

  auto operator<=>(const Cursor&) const = default;
};

class Walker {
 public:
  Walker(const FileSystem& fs, std::span<const Search> searches)
      : fs_(fs), searches_(searches), results_(searches.size()) {}

  std::vector<SearchResult> run() && {
    for (size_t i = 0; i < searches_.size(); ++i) waiting_[searches_[i].base].push_back({i, 0});
    // A directory sorts before what it contains, so it is visited after everything that leads to
    // it, with all the searches that reach it.
    while (!waiting_.empty()) {
      auto next = waiting_.extract(waiting_.begin());
      visit(next.key(), std::move(next.mapped()));
    }
    for (SearchResult& result : results_) std::ranges::sort(result.matches, {}, &Found::path);
    return std::move(results_);
  }

 private:
  const std::string& name_at(Cursor cursor) const {
    return searches_[cursor.search].glob[cursor.next];
  }

  void visit(const std::string& directory, std::vector<Cursor> cursors) {
    std::vector<Cursor> at_any_depth;
    for (Cursor& cursor : cursors) {
      if (name_at(cursor) == "**") at_any_depth.push_back(cursor);
      while (name_at(cursor) == "**") ++cursor.next;
    }
    remove_repeats(cursors);
    remove_repeats(at_any_depth);

    const bool too_deep = directory.size() + NAME_MAX + 1 >= PATH_MAX;
    const Listing listing = too_deep ? Listing{{}, ENAMETOOLONG} : fs_.list(directory);
    if (listing.error != 0 && listing.error != ENOENT && listing.error != ENOTDIR) {
      for (const Cursor cursor : cursors) results_[cursor.search].unlisted.push_back(directory);
    }
    for (const DirectoryEntry& entry : listing.entries) {
      std::vector<Cursor> inside;
      if (entry.kind == FileKind::Directory) inside = at_any_depth;
      for (const Cursor cursor : cursors) {
        if (!glob_matches(name_at(cursor), entry.name)) continue;
        if (cursor.next + 1 == searches_[cursor.search].glob.size()) {
          results_[cursor.search].matches.push_back({child_of(directory, entry.name), entry.kind});
        } else if (entry.kind == FileKind::Directory) {
          inside.push_back({cursor.search, cursor.next + 1});
        }
      }
      if (!inside.empty()) enter(child_of(directory, entry.name), std::move(inside));
    }
  }

  void enter(std::string directory, std::vector<Cursor> cursors) {
    const std::string name = std::string(file_name(directory)) + '/';
    const auto skips = [&](Cursor at) { return matches_any(searches_[at.search].skipped, name); };
    const auto can_wait = [&](Cursor at) { return searches_[at.search].can_wait; };
    if (std::erase_if(cursors, skips) != 0 && std::ranges::all_of(cursors, can_wait)) {
      for (const Cursor cursor : cursors) results_[cursor.search].postponed.push_back(directory);
      return;
    }
    std::vector<Cursor>& queued = waiting_[std::move(directory)];
    queued.insert(queued.end(), cursors.begin(), cursors.end());
  }

  static void remove_repeats(std::vector<Cursor>& cursors) {
    std::ranges::sort(cursors);
    cursors.erase(std::unique(cursors.begin(), cursors.end()), cursors.end());
  }

  const FileSystem& fs_;
  std::span<const Search> searches_;
  std::vector<SearchResult> results_;
  std::map<std::string, std::vector<Cursor>> waiting_;
};

}  // namespace

std::vector<SearchResult> walk(const FileSystem& fs, std::span<const Search> searches) {
  return Walker(fs, searches).run();
}

}  // namespace assay
