#pragma once

#include <sys/types.h>

#include <set>

#include "base/fd.h"

namespace assay {

/// Tells which of the command's sockets are still open, and keeps none of them so.
class OpenSockets {
 public:
  /// Returns the inode of `socket`.
  ino_t add(const Fd& socket);
  /// The inodes of those that have been added, and not closed.
  std::set<ino_t> list() const;

 private:
  Fd registry_;  ///< an epoll set, which drops a member as it closes
};

}  // namespace assay
