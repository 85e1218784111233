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
void conclude(const Tracee& tracee, Socket& socket, std::optional<long> result);

struct Progress {
  long result;              ///< what the call returns if it ends now
  bool unfinished = false;  ///< a blocking call would wait
};

/// Socket calls that the supervisor makes for the command. Each is tried without waiting. Where the
/// command's own call would have waited, it is tried again later, so that nothing else is held up.
class Errands {
 public:
  using Attempt = std::function<Progress(const Tracee&, const Socket&)>;

  /// Answers the tracee, now or later. With `may_wait` false it never waits, whatever the socket.
  void run(const Tracee& tracee, Socket socket, bool may_wait, Attempt attempt);

  /// Readable when a socket has news. Negative until an errand has had to wait.
  int descriptor() const { return epoll_.get(); }
  /// The milliseconds after which `advance` is due even without news, or -1.
  int patience() const;
  void advance();

 private:
  using Clock = std::chrono::steady_clock;

  struct Errand {
    Tracee tracee;
    Socket socket;
    Attempt attempt;
    long result = 0;
    std::optional<Clock::time_point> deadline;
    uint64_t shared_signals = 0;  ///< pending for its process at the last check
  };

  /// These return whether the errand is over.
  static bool retry(Errand& errand);
  static bool check(Errand& errand);
  static std::optional<long> interruption(Errand& errand);

  void remove(std::map<uint64_t, Errand>::iterator errand);
  void schedule_check();

  Fd epoll_;
  std::map<uint64_t, Errand> waiting_;
  Clock::time_point next_check_;
};

}  // namespace assay
