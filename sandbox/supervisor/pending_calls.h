#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <optional>

#include "sandbox/supervisor/interruption.h"

namespace assay {

struct Progress {
  long result;              ///< what the call returns if it ends now
  bool unfinished = false;  ///< a blocking call would wait
};

/// What a pending call waits for.
struct Wait {
  int descriptor;  ///< must stay open as long as the attempt lives
  uint32_t events;
  bool polls = false;  ///< whether it can also become ready with no event
  std::optional<std::chrono::microseconds> limit;
};

/// Trapped calls whose answer has been deferred, so that they hold up no other. Each waits as it
/// would in the kernel: until it is done, its time is up, or a signal interrupts it.
class PendingCalls {
 public:
  /// Never blocks. It is destroyed before the call is answered, with whatever it holds open.
  using Attempt = std::function<Progress(const TrappedCall&)>;

  /// Makes the `attempt` on each event, until it finishes. `result` is the progress so far.
  void defer(const TrappedCall& trapped, long result, const Wait& wait, Attempt attempt);

  /// Readable when there is an event. Negative until a call has had to wait.
  int descriptor() const { return epoll_.get(); }
  /// The milliseconds after which `advance` is due even without news, or -1.
  int patience() const;
  void advance();

 private:
  using Clock = std::chrono::steady_clock;

  struct PendingCall {
    TrappedCall trapped;
    Wait wait;
    Attempt attempt;
    long result = 0;
    std::optional<Clock::time_point> deadline;
    InterruptionCheck interruption;
  };

  /// These return whether the pending call is over.
  static bool retry(PendingCall& pending);
  static bool check(PendingCall& pending);

  void remove(std::map<uint64_t, PendingCall>::iterator pending);
  void schedule_check();

  Fd epoll_;
  std::map<uint64_t, PendingCall> waiting_;
  Clock::time_point next_check_;
};

}  // namespace assay
