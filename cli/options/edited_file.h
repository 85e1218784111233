#pragma once

#include <string>

#include "base/fd.h"

namespace assay {

/// A file that is replaced in one step, while a command that is not trusted may be able to write
/// beside it. Each function throws SetupError.
class EditedFile {
 public:
  /// A symlink stays, and its target is edited. `bytes` are what the file holds now.
  EditedFile(const std::string& path, std::string bytes);

  /// Throws unless the file holds what it did, or what was last put there.
  void require_unchanged() const;
  /// Keeps the file's mode and, where that is permitted, its owner.
  void replace(const std::string& bytes);

 private:
  std::string path_;
  Fd directory_;
  std::string name_;
  std::string bytes_;
};

}  // namespace assay
