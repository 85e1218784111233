#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "compiler/plan/plan.h"
#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/repeatable/deadlines.h"
#include "sandbox/supervisor/repeatable/random_devices.h"
#include "sandbox/supervisor/repeatable/random_streams.h"
#include "sandbox/supervisor/repeatable/set_clock.h"
#include "sandbox/supervisor/repeatable/tracer.h"

namespace assay {

/// Gives the command the set clock and the seeded random bytes. It grants and refuses no access.
class RepeatableRun {
 public:
  /// Starts the clock. Throws std::system_error.
  RepeatableRun(const Plan& plan, AccessCheck& access_check);

  /// Throws SetupError unless this can be done for `command`, which has yet to execute.
  static void require_for(pid_t command);

  /// Takes an exec or a fork, and returns true, unless it is being traced already. It then comes
  /// again, to be judged like any other.
  bool follows(const TrappedCall& trapped);
  /// Takes an open, and returns true, if it is for random bytes that the policy lets the command
  /// read. A callback still has its say.
  bool opens_device(const TrappedCall& trapped);
  /// Answers a call that is trapped for this alone.
  void serve(const TrappedCall& trapped);

  /// Where it could not be done.
  std::vector<std::string> warnings() const;

 private:
  void prepare_program(pid_t process);
  void serve_debugger(const TrappedCall& trapped);
  long give_random_bytes(const TrappedCall& trapped);
  void move_deadline(const TrappedCall& trapped, const DeadlineCall& call);
  void warn(std::string message);

  const Plan& plan_;
  AccessCheck& access_check_;
  std::optional<SetClock> clock_;
  std::optional<RandomStreams> streams_;
  std::optional<RandomDevices> devices_;  ///< made on first use
  /// The processes that execute under a debugger, each with the thread that does it.
  std::map<pid_t, pid_t> debugged_;
  mutable std::mutex mutex_;  ///< for the warnings
  std::set<std::string> warnings_;
  Tracer tracer_;  ///< last, since its threads use the rest
};

}  // namespace assay
