#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "base/setup_error.h"
#include "compiler/plan/plan.h"
#include "sandbox/confine/mask_watch.h"
#include "sandbox/confine/pre_exec.h"
#include "sandbox/process/forked_command.h"
#include "sandbox/process/signals.h"
#include "sandbox/process/status_channel.h"
#include "sandbox/supervisor/supervisor.h"

namespace assay {

struct LaunchOptions {
  Watch watch;
  std::vector<int> kept_descriptors;
  int cgroup_entrance = -1;
  std::span<char> command_line;           ///< the memory of this process's arguments
  const ForkedCommand* forked = nullptr;  ///< runs in place of the plan's command
};

struct Outcome {
  enum class Kind { Exited, Signalled, Exceeded, NotExecuted };

  Kind kind;
  int value = 0;  ///< the exit status, the signal, the Resource, or exec's errno
};

/// This host gives no mount namespace. A plan compiled without masks can still be launched.
class MasksUnavailable : public SetupError {
  using SetupError::SetupError;
};

/// The supervisor cannot act for the command. A plan compiled to do without can still be launched.
struct SupervisionUnavailable {
  Supervision lack;
};

/// One run of a command. It takes over this process's children, and none outlives it.
class Launch {
 public:
  /// Returns once a child is confined and waits to execute the command. Throws SetupError
  /// and SupervisionUnavailable.
  Launch(const Plan& plan, const LaunchOptions& options, const BlockedSignals& signals);
  Launch(const Launch&) = delete;
  Launch& operator=(const Launch&) = delete;
  ~Launch() { finish(); }

  /// The errno for which the calls to watch cannot be watched, or 0.
  int watch_error() const { return watch_error_; }

  /// The process whose descendants are the command.
  pid_t reaper() const { return reaper_; }
  /// The command's Landlock ruleset, or -1.
  int ruleset() const { return confinement_ ? confinement_->ruleset() : -1; }

  /// Lets the command start. From here on, its input and output are closed in this process.
  void start();

  /// Has the reaper end the command if it takes more than that many bytes from now on.
  void limit_memory(uint64_t bytes) const;

  /// `chore` is done once, if the command lasts long enough for that not to delay its end.
  Outcome wait(Supervisor& supervisor, std::function<void()> chore);

 private:
  void await_confinement(const Plan& plan, int childs_descriptor);
  void prepare_to_mediate(const Plan& plan, pid_t child, int childs_descriptor);
  std::optional<Outcome> read_reaper();
  void pass_signal_on();
  void stop_like_command(int signal);
  void finish();

  std::vector<int> kept_descriptors_;
  std::optional<Confinement> confinement_;
  std::optional<MaskWatch> masks_;
  Fd signal_events_;
  sigset_t early_signals_{};  ///< those pending before the command was let go
  Fd channel_;
  Fd listener_;
  pid_t reaper_ = -1;
  int watch_error_ = 0;
};

}  // namespace assay
