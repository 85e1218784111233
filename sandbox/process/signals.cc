#include "sandbox/process/signals.h"

#include <sys/prctl.h>
#include <unistd.h>

namespace assay {

BlockedSignals::BlockedSignals() {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &mask_);
  // With SIGCHLD ignored, the kernel would throw the command's exit status away.
  const struct sigaction by_default {};
  sigaction(SIGCHLD, &by_default, &on_child_);
}

bool BlockedSignals::restore() const {
  return sigaction(SIGCHLD, &on_child_, nullptr) == 0 &&
         sigprocmask(SIG_SETMASK, &mask_, nullptr) == 0;
}

sigset_t signal_set(int signal) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  return set;
}

bool take_pending(const sigset_t& set) {
  const timespec now{};
  return sigtimedwait(&set, nullptr, &now) > 0;
}

void forget_and_unblock_signals() {
  sigset_t all;
  sigfillset(&all);
  while (take_pending(all)) continue;
  sigprocmask(SIG_UNBLOCK, &all, nullptr);
}

void die_by(int signal) {
  prctl(PR_SET_DUMPABLE, 0);
  const struct sigaction by_default {};
  sigaction(signal, &by_default, nullptr);
  kill(getpid(), signal);
  const sigset_t set = signal_set(signal);
  sigprocmask(SIG_UNBLOCK, &set, nullptr);
  _exit(128 + signal);  // process 1 is immune to its own signals
}

}  // namespace assay
