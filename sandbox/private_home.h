#pragma once

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// A project's private home on the disk. Its contents are a hostile command's work, and another
/// run may be changing them, so nothing here follows a symlink in it.
///
/// Beside it, out of the command's reach, is a record of the project and of the entries that Assay
/// has made. That is locked for as long as a run lives.
class HomeDirectory {
 public:
  /// Makes `context.private_home` if need be. Throws SetupError.
  explicit HomeDirectory(const Context& context);

  /// Throws SetupError.
  void furnish(const PrivateHome& plan);
  /// Throws SetupError, also if a run is using it.
  void empty();

 private:
  std::string path_;
  std::string heading_;  ///< the record's first field
  Fd record_;
  Fd home_;
};

/// Puts `entries` in a home. Throws SetupError.
void furnish_home(const Fd& home, std::span<const HomeEntry> entries);

/// Adds the files that `plan` hides to the list of them. Returns false, with errno set, if it
/// could not.
bool remember_hidden_files(const Plan& plan, const Context& context);

}  // namespace assay
