#pragma once

#include <csignal>

namespace assay {

/// Blocks every signal for the rest of the process's life, so that each is read and passed on,
/// and none cuts the clean-up short. Remembers what the command should start with.
class BlockedSignals {
 public:
  BlockedSignals();

  /// Brings back what the process was started with. For the child; allocates nothing.
  bool restore() const;

 private:
  sigset_t mask_{};
  struct sigaction on_child_ {};
};

/// The set that holds `signal` alone.
sigset_t signal_set(int signal);

/// Takes one pending signal of `set` without waiting. Returns whether there was one.
bool take_pending(const sigset_t& set);

void forget_and_unblock_signals();

/// Ends this process by `signal`, without a core file that would replace the command's.
[[noreturn]] void die_by(int signal);

}  // namespace assay
