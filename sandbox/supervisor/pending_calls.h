#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <optional>

#include "sandbox/supervisor/sockets/socket_address.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Ends the call with `result`, or with nothing lets it go on. Our copy of the socket is closed
/// first: the command may close its own at once, and count on the port being free.
void conclude(const TrappedCall& trapped, Socket& socket, std::optional<long> result);

struct Progress {
  long result;              ///< what the call returns if it ends now
  bool unfinished = false;  ///< a blocking call would wait
};

/// Socket calls that the supervisor makes for the command. Each is tried without waiting. Where the
/// command's own call would have waited, it is tried again later, so that nothing else is held up.
class PendingCalls {
 public:
  using Attempt = std::function<Progress(const TrappedCall&, const Socket&)>;

  /// Answers the caller, now or later. With `may_wait` false it never waits, whatever the socket.
  void run(const TrappedCall& trapped, Socket socket, bool may_wait, Attempt attempt);

  /// Readable when a socket has news. Negative until a pending call has had to wait.
  int descriptor() const { return epoll_.get(); }
  /// The milliseconds after which `advance` is due even without news, or -1.
  int patience() const;
  void advance();

 private:
  using Clock = std::chrono::steady_clock;

  struct PendingCall {
    TrappedCall trapped;
    Socket socket;
    Attempt attempt;
    long result = 0;
    std::optional<Clock::time_point> deadline;
    uint64_t shared_signals = 0;  ///< pending for its process at the last check
  };

  /// These return whether the pending call is over.
  static bool retry(PendingCall& pending);
  static bool check(PendingCall& pending);
  static std::optional<long> interruption(PendingCall& pending);

  void remove(std::map<uint64_t, PendingCall>::iterator pending);
  void schedule_check();

  Fd epoll_;
  std::map<uint64_t, PendingCall> waiting_;
  Clock::time_point next_check_;
};

}  // namespace assay
