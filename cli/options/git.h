#pragma once

#include <set>
#include <string>
#include <vector>

#include "policy/catalog.h"

// What the commands ask of the program git. Each throws SetupError if that fails.

namespace assay {

/// The files that git tracks, here and below, under a name that policies usually have.
std::vector<std::string> tracked_policies();

/// The files of a repository as one revision has them, symlinks included.
class Revision {
 public:
  /// Of the repository that holds `file`.
  Revision(const std::string& revision, const std::string& file);

  /// The name of that file in this revision, such as "HEAD:./assay.yaml".
  const std::string& name() const { return name_; }
  /// Whether the revision has that file.
  bool has_file() const;

  /// Reads it or a file that is named from it, from the disk if that lies outside the repository.
  std::optional<std::string> read(const std::string& file, Diagnostics& diagnostics);
  /// The canonical paths of those that came from the disk.
  const std::set<std::string>& read_from_disk() const { return read_from_disk_; }

 private:
  struct Found {
    std::string path;    ///< in the repository, or else absolute
    std::string answer;  ///< git's: a line that says what is there, and its contents
  };
  Found find(const std::string& file) const;
  std::string walk_to_repository(std::string path) const;

  std::string revision_;
  std::string name_;
  std::string top_;
  std::string tree_;
  std::set<std::string> read_from_disk_;
};

}  // namespace assay
