#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>

#include "sandbox/supervisor/files/workers.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// A thread that is traced for the length of one system call, which it is about to make. A seccomp
/// listener can neither change a call's arguments nor act when the call has been made.
class TracedCall {
 public:
  TracedCall(const TracedCall&) = delete;
  TracedCall& operator=(const TracedCall&) = delete;
  /// Lets go of the thread, and of any child that it has made.
  ~TracedCall();

  // One of these makes the call. The thread stays stopped after it.

  /// Returns the process if it has a new program, none of which has run.
  std::optional<pid_t> execute();
  /// Returns the child, which has not run either.
  std::optional<pid_t> fork();
  /// With `argument` pointing to a copy of `words`. Returns false if there is no room for that.
  bool make_with(int argument, std::span<const int64_t> words);

 private:
  friend class Tracer;
  explicit TracedCall(pid_t thread) : thread_(thread) {}

  /// Has the thread start the call over, and stops it on the way in. A signal can come between.
  bool restart(const TrappedCall& trapped);
  /// Lets it run to its next stop.
  bool advance();
  bool await_stop();
  bool is_at_call() const;

  pid_t thread_;
  int status_ = 0;
};

/// Traces single calls, each from a thread of its own. Between them nothing is traced.
class Tracer {
 public:
  /// Runs `job` on the call, which then comes to the supervisor a second time. If the caller cannot
  /// be traced, as under a debugger, runs `otherwise`, which must answer.
  void follow(const TrappedCall& trapped, std::function<void(TracedCall&)> job,
              std::function<void(const TrappedCall&)> otherwise);

  /// Whether this is that second time.
  bool is_following(const TrappedCall& trapped) const;

  /// Runs `job` as the tracer of `process`, which is stopped meanwhile. Returns the errno for which
  /// it cannot be traced, or else what `job` does.
  static int try_on(pid_t process, const std::function<int()>& job);

 private:
  void note_following(bool follows);

  mutable std::mutex mutex_;
  std::set<std::string> followers_;  ///< our threads that are in a job, as /proc names them
  Workers workers_;
};

}  // namespace assay
