#pragma once

#include <memory>
#include <utility>

#include "sandbox/limits/fork_counter.h"
#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/pending_calls.h"
#include "sandbox/supervisor/sockets/socket_broker.h"
#include "sandbox/supervisor/trap_table.h"

namespace assay {

class Decider;
class FileBroker;
class RepeatableRun;

/// Answers the system calls that the filter sends out, and logs them.
///
/// It never lets a call go on because of what it read in the command's memory. Such a call still
/// meets Landlock; one that only the supervisor can refuse, it makes itself from its own copies.
class Supervisor {
 public:
  /// `proxy_listener` may be null. The command is the descendants of `reaper`, and has the Landlock
  /// `ruleset`.
  Supervisor(CurrentPlan& plan, Watch watch, AuditLog& log, ProxyListener* proxy_listener,
             pid_t reaper, int ruleset = -1);
  Supervisor(const Supervisor&) = delete;
  Supervisor& operator=(const Supervisor&) = delete;
  ~Supervisor();

  /// Has the callback behind `decider`, which must outlive this, decide from the first call on.
  void consult(Decider& decider);
  /// Readable when there is news of the callback. Negative without one.
  int callback_descriptor() const;
  /// To be called after each wait.
  void advance_callback(bool readable);

  bool has_refused_forks() const { return forks_.has_refused(); }

  /// Where the command could not be given the set clock or the seeded random bytes.
  std::vector<std::string> warnings() const;

  /// To be asked after `finish`.
  bool may_have_made_names() const { return made_names_ || !plan_.mediated().files.writes; }

  /// Handles one pending call.
  void serve(int listener);

  /// What else to wait for, and for how many milliseconds at most. Negative means none.
  std::pair<int, int> descriptors() const {
    return {pending_calls_.descriptor(),
            proxy_listener_ == nullptr ? -1 : proxy_listener_->descriptor()};
  }
  int patience() const;
  /// To be called after each wait, with whether the second descriptor is readable.
  void advance(bool proxy_has_client);
  /// Waits for the calls that are being made. To be called before the listener is closed.
  void finish();

 private:
  void handle(const TrappedCall& trapped);
  void dispatch(const TrappedCall& trapped);
  /// Throws std::system_error.
  FileBroker& files();
  /// Logs what the call is about to do to files. Returns false if it is to be refused.
  bool observe_files(const TrappedCall& trapped);

  CurrentPlan& current_;
  const Plan& plan_;  ///< as it was launched
  Watch watch_;
  AuditLog& log_;
  ProxyListener* proxy_listener_;
  pid_t reaper_;
  int ruleset_;
  std::vector<Trap> traps_;  ///< made on first use
  PrivateFiles private_;
  AccessCheck access_check_;
  PendingCalls pending_calls_;
  SocketBroker broker_;
  ForkCounter forks_;
  std::unique_ptr<RepeatableRun> repeatable_;  ///< null unless the plan asks for it
  Decider* decider_ = nullptr;
  bool made_names_ = false;
  std::unique_ptr<FileBroker> files_;  ///< made on first use, since its threads take time to start
};

}  // namespace assay
