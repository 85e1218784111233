#include "cli/options/trial_run.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>

#include "base/setup_error.h"
#include "cli/render/console.h"
#include "cli/render/run_printer.h"

namespace assay {
namespace {

/// Prints only what went wrong.
class TrialListener final : public RunPrinter {
 public:
  explicit TrialListener(int log) : log_(log) {}

  AuditLog make_log() override { return {log_, AuditLog::Format::JsonLines}; }
  void on_start(const RunStart& start) override {
    on_notices(start.warnings);
    if (start.plan.confined() && start.plan.file_mode() != FileMode::Degraded) return;
    throw SetupError("Landlock would not confine the command under this policy, so it is not run",
                     "set \"backend: auto\", and take the command out of commands.unsandboxed");
  }
  void on_end(const RunEnd& end) override { on_notices(end.notices); }

 private:
  int log_;
};

RunOutcome run_in_child(RunRequest request, const FileSystem& disk, int log) {
  try {
    const Fd nothing(open("/dev/null", O_RDONLY | O_CLOEXEC));
    if (!nothing || dup2(nothing.get(), STDIN_FILENO) < 0 || dup2(STDERR_FILENO, STDOUT_FILENO) < 0)
      fail_to("set the command's streams");
    request.log_denials = request.must_log = true;
    TrialListener listener(log);
    return run_sandboxed(std::move(request), disk, listener);
  } catch (const std::exception& error) {
    print_err(notice_of(error).text);
    return {};
  }
}

}  // namespace

TrialRun run_trial(RunRequest request, const FileSystem& disk) {
  TrialRun trial{.log = Fd(memfd_create("log", MFD_CLOEXEC))};
  const Fd result(memfd_create("outcome", MFD_CLOEXEC));
  const pid_t parent = getpid();
  const pid_t child = trial.log && result ? fork() : -1;
  if (child < 0) fail_to("start a run");
  if (child == 0) {
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent) _exit(1);
    const RunOutcome outcome = run_in_child(std::move(request), disk, trial.log.get());
    _exit(write(result.get(), &outcome, sizeof outcome) < 0 ? 1 : 0);
  }
  waitpid(child, nullptr, 0);
  if (pread(result.get(), &trial.outcome, sizeof trial.outcome, 0) <= 0)
    throw SetupError("The run was ended from outside");
  return trial;
}

}  // namespace assay
