#pragma once

#include <string>
#include <vector>

#include "policy/catalog.h"

// What the commands ask of the program git. Each throws SetupError if that fails.

namespace assay {

/// The files that git tracks, here and below, under a name that policies usually have.
std::vector<std::string> tracked_policies();

/// The files of a repository as one revision has them.
class Revision {
 public:
  /// Of the repository that holds `file`.
  Revision(const std::string& revision, const std::string& file);

  /// The name of that file in this revision, such as "HEAD:./assay.yaml".
  const std::string& name() const { return name_; }
  /// Whether the revision has that file.
  bool has_file() const;
  /// Whether the revision has its own version of a file that was named from that one.
  bool covers(const std::string& file) const { return in_repository(file).has_value(); }
  /// Where such a file is in the checkout, or outside it.
  std::string on_disk(const std::string& file) const;

  /// Reads such a file, from the disk if it lies outside the repository.
  std::optional<std::string> read(const std::string& file, Diagnostics& diagnostics) const;

 private:
  std::optional<std::string> in_repository(const std::string& file) const;
  std::string look_up(const std::string& path) const;

  std::string revision_;
  std::string name_;
  std::string directory_;  ///< of the file; canonical
  std::string top_;
  std::string tree_;
};

}  // namespace assay
