#pragma once

#include <atomic>
#include <csignal>

#include "sandbox/supervisor/files/workers.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Opens that wait, as a FIFO's does for its other end, and that a signal for the caller cuts
/// short.
class BlockingOpens {
 public:
  /// `watchers` are not confined. Until it is destroyed, this process handles SIGURG.
  explicit BlockingOpens(Workers& watchers);
  BlockingOpens(const BlockingOpens&) = delete;
  BlockingOpens& operator=(const BlockingOpens&) = delete;
  ~BlockingOpens();

  /// Opens `path` in this thread. Returns a descriptor, or minus an errno.
  long open(const TrappedCall& trapped, const std::string& path, int flags);

  /// Cuts them all short, now and from now on.
  void cancel() { cancelled_ = true; }

 private:
  struct Waiting;
  void watch(const TrappedCall& trapped, Waiting& waiting) const;

  Workers& watchers_;
  std::atomic<bool> cancelled_ = false;
  struct sigaction before_ {};
};

}  // namespace assay
