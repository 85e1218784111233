#pragma once

#include <unordered_set>

#include "compiler/plan/plan.h"
#include "compiler/rules/glob.h"

namespace assay {

/// What the supervisor refuses by name. Landlock sees to the allows. All paths are canonical.
class DeniedNames {
 public:
  /// Keeps a reference to `plan`.
  explicit DeniedNames(const Plan& plan);

  bool refuses(std::string_view path, Accesses accesses) const;

  /// Whether the file is hidden, and no rule of the user's denies reading it.
  bool reads_as_empty(std::string_view path) const { return empty_.contains(path); }

  /// For a file without a name that is made in `directory`.
  bool refuses_beneath(std::string_view directory, Accesses accesses) const {
    return denies_.beneath(directory).overlaps(accesses);
  }

  /// A symlink on the way to a denied name would make that stand for a file with another name.
  bool refuses_symlink(std::string_view path) const;

  /// Whether one file or directory may not get the name `to`. What a directory holds is asked
  /// apart.
  bool refuses_move(std::string_view from, std::string_view to, FileKind kind) const;

  /// Whether something beneath `directory` can be judged otherwise than the directory is.
  bool leads_to_deny(std::string_view directory) const;

  /// Whether a deny could miss a deleted file in a directory that is moved like this.
  bool loses_track(std::string_view from, std::string_view to) const;

 private:
  using Paths = std::unordered_set<std::string, PathHash, std::equal_to<>>;
  struct Pattern {
    std::string_view base;
    const Place* place;
  };

  void find_empty_files(const Plan& plan);
  void add_way_to(std::string_view path, bool with_itself);
  bool any_pattern(std::string_view path, bool PathMatch::*fact) const;

  const Coverage& denies_;
  Paths ways_;    ///< the directories above denied names
  Paths pinned_;  ///< masks, and the symlinks through which a deny's path was resolved
  Paths empty_;
  std::vector<Pattern> patterns_;
};

}  // namespace assay
