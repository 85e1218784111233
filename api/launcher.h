#pragma once

#include <array>
#include <chrono>
#include <functional>
#include <map>

#include "base/fd.h"
#include "run/launcher/protocol.h"

namespace assay::api {

/// Makes a pair of stream sockets, and returns the far end. Throws SetupError.
Fd connect(Fd& near);

/// A running launcher. Launching takes over a process's signals and children, so it is left
/// to the program that was installed with this library.
///
/// All is learnt from its replies and its pidfd, so it does not matter who reaps it.
class Launcher {
 public:
  /// Throws SetupError.
  Launcher();
  /// One that `start` makes, given the far ends of the channel and the lifeline.
  explicit Launcher(const std::function<pid_t(const Fd&, const Fd&)>& start);
  Launcher(const Launcher&) = delete;
  Launcher& operator=(const Launcher&) = delete;
  /// Kills the command, and waits for the program to clean up.
  ~Launcher();

  /// Returns the first reply. The command gets each value of `descriptors` under the number that is
  /// its key. Throws SetupError.
  launcher::Reply ask(launcher::Request request, const std::map<int, int>& descriptors = {}) const;

  launcher::Reply next_reply() const;

  /// Returns whether the last reply came, or the program ended, within that time. A negative one
  /// has no limit.
  bool wait(std::chrono::milliseconds patience) const;

  /// Passes `signal` on to the command.
  void kill(int signal) const;

  /// Readable once `wait` would not wait.
  int descriptor() const { return news_.get(); }

  /// To be asked once after a last reply. False if this process has since given up a privilege that
  /// the program still has, or has left its process group.
  bool can_serve_again() const;

 private:
  using Identity = std::array<long, 7>;
  static Identity own_identity();

  pid_t parent_ = getpid();
  Identity identity_ = own_identity();
  Fd channel_;
  Fd lifeline_;
  Fd pidfd_;
  Fd news_;
};

}  // namespace assay::api
