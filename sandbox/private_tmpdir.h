#pragma once

#include <functional>
#include <string>

#include "base/fd.h"

namespace assay {

/// Takes a warning that cannot be returned, such as a destructor's.
using WarningSink = std::function<void(const std::string& message)>;

/// The private temporary directory of one run. It is locked for as long as the run lives.
class PrivateTmpdir {
 public:
  /// Makes it in /tmp, or failing that in the host's $TMPDIR. Throws SetupError.
  explicit PrivateTmpdir(WarningSink warn);
  PrivateTmpdir(const std::string& parent, WarningSink warn);
  PrivateTmpdir(const PrivateTmpdir&) = delete;
  PrivateTmpdir& operator=(const PrivateTmpdir&) = delete;
  ~PrivateTmpdir();

  /// Canonical.
  const std::string& path() const { return path_; }

  /// Removes the directories beside this one that killed runs of the same user left.
  void sweep_leftovers() const;

  /// Where it would be if nothing were in the way.
  static std::string usual_path();

  /// Whether `name` is one that any user's run could have given its directory.
  static bool is_name_of_one(std::string_view name);

 private:
  bool create_in(const std::string& parent);

  WarningSink warn_;
  std::string path_;
  Fd lock_;
};

}  // namespace assay
