#pragma once

#include <utility>

#include "sandbox/limits/fork_counter.h"
#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/pending_calls.h"
#include "sandbox/supervisor/sockets/socket_broker.h"
#include "sandbox/supervisor/trap_table.h"

namespace assay {

/// Answers the system calls that the filter sends out, and logs them.
///
/// It never lets a call go on because of what it read in the command's memory. Such a call still
/// meets Landlock; one that only the supervisor can refuse, it makes itself from its own copies.
class Supervisor {
 public:
  /// `door` may be null. The command is the descendants of `keeper`.
  Supervisor(const Plan& plan, Watch watch, AuditLog& log, ProxyDoor* door, pid_t keeper);
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;
  ~Supervisor();

  bool has_refused_forks() const { return forks_.has_refused(); }

  /// Handles one pending call.
  void serve(int listener);

  /// What else to wait for, and for how many milliseconds at most. Negative means none.
  std::pair<int, int> descriptors() const {
    return {errands_.descriptor(), door_ == nullptr ? -1 : door_->descriptor()};
  }
  int patience() const { return errands_.patience(); }
  /// To be called after each wait, with whether the second descriptor is readable.
  void advance(bool knocked);

 private:
  void dispatch(const Tracee& tracee);
  /// Logs what the call is about to do to files. Returns false if it is to be refused.
  bool observe_files(const Tracee& tracee);

  const Plan& plan_;
  Watch watch_;
  AuditLog& log_;
  ProxyDoor* door_;
  pid_t keeper_;
  std::vector<Trap> traps_;
  Judge judge_;
  Errands errands_;
  SocketBroker broker_;
  ForkCounter forks_;
};

}  // namespace assay
