#pragma once

#include <map>
#include <memory>

#include "sandbox/supervisor/files/workers.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Workers under the same Landlock rules as each of the command's processes. A process can add
/// rules of its own, as a sandbox inside the sandbox does, and those must hold for the calls that
/// are made for it too.
///
/// The kernel does not tell which rules a process has. So one that adds some is marked with a new,
/// lower RLIMIT_LOCKS: Linux makes no use of that limit, children inherit it, and the filter lets
/// nobody set it.
class LandlockDomains {
 public:
  /// `ruleset` is the command's. Throws std::system_error.
  explicit LandlockDomains(int ruleset);
  LandlockDomains(const LandlockDomains&) = delete;
  LandlockDomains& operator=(const LandlockDomains&) = delete;
  ~LandlockDomains();

  /// Runs `job` under the caller's rules. Returns false, and does not, if those are not known.
  bool submit(const TrappedCall& trapped, Workers::Job job);

  /// Answers landlock_restrict_self(2).
  void serve_restriction(const TrappedCall& trapped);

  /// Whether Landlock would let the caller look into `process`.
  static bool may_inspect(const TrappedCall& trapped, pid_t process);

 private:
  struct Domain {
    std::unique_ptr<Workers> workers;
    Fd ruleset;  ///< the last that was added
  };

  long nest(const TrappedCall& trapped, Fd ruleset);
  bool has_just_added(const TrappedCall& trapped, const Fd& ruleset);
  void forget_unused(pid_t reaper);

  std::mutex mutex_;
  std::map<uint64_t, Domain> domains_;  ///< by mark
  uint64_t first_mark_;
  uint64_t last_mark_;
  size_t forget_at_ = 32;
};

}  // namespace assay
