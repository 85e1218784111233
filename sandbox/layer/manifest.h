#pragma once

#include <string>
#include <vector>

#include "base/names.h"
#include "sandbox/layer/node.h"

namespace assay {

constexpr int kLayerVersion = 1;

/// What a command did to one path.
struct FileChange {
  enum class Kind {
    Added,
    Modified,
    Deleted,
    Touched,  ///< a file whose time or number of names alone may differ; it is not listed
  };
  enum class Standing {
    Ok,
    Denied,    ///< by the policy; it is never applied
    Conflict,  ///< the host changed the path while the command ran
  };

  Kind kind = Kind::Added;
  Standing standing = Standing::Ok;
  std::string path;
  LayerNode before;  ///< in the real tree; `changed` is zero where it would prove nothing
  LayerNode after;   ///< in the layer; `inode` names the contents, and is shared by hard links
};
Names names_of(FileChange::Kind);
Names names_of(FileChange::Standing);

/// All that a layer changes, but for the contents of files.
struct Manifest {
  std::string directory;            ///< the real tree; canonical
  std::string token;                ///< names temporary files, and was never seen by the command
  std::vector<FileChange> changes;  ///< sorted by path, so parents come first

  /// The change to `path`, or null.
  const FileChange* find(std::string_view path) const;
};

/// The text of a kept layer's manifest, as docs/changes.md describes it.
std::string write_manifest(const Manifest& manifest);

/// Throws SetupError, naming `source`, for another version or a damaged text.
Manifest read_manifest(std::string_view text, const std::string& source);

}  // namespace assay
