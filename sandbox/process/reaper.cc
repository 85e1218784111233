#include "sandbox/process/reaper.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>

#include "base/duration.h"
#include "sandbox/limits/sampler.h"
#include "sandbox/process/kill_descendants.h"
#include "sandbox/process/status_channel.h"

namespace assay {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::string_view kTitle = "sandbox-keeper";
constexpr std::chrono::seconds kGraceAfterTimeout{1};

[[noreturn]] void give_up(int channel, Step step, int error) {
  send_message(channel, {Message::Kind::Failed, static_cast<int>(step), error});
  _exit(1);
}

// Shared with the child until its exec. Under a policy's own filter it may be unable to speak. In a
// local variable, the compiler would drop what is stored just before `_exit`.
volatile Step last_step = Step::Exec;
volatile int last_error = 0;

/// The child, from its first instruction to exec.
[[noreturn]] void become_command(const ReaperJob& job) {
  const Confinement::Result result =
      job.confinement.apply([&] { return receive_message(job.channel).has_value(); });
  if (result.failed) give_up(job.channel, *result.failed, result.error);
  prctl(PR_SET_PDEATHSIG, SIGKILL);

  // Assay announces what was applied before anything runs.
  const bool reported = send_message(job.channel, {Message::Kind::Confined, getpid(), result.error},
                                     result.listener.get(), job.confinement.pass());
  if (result.listener) close(result.listener.get());
  if (!reported || !receive_message(job.channel) || !job.signals.restore()) _exit(1);
  if (job.forked != nullptr) run_forked(*job.forked, job.confinement, job.environment);
  const bool filtered = job.confinement.apply_last();
  if (filtered) execve(job.executable, job.arguments, job.environment);
  last_error = errno;
  last_step = filtered ? Step::Exec : Step::Controls;
  _exit(1);
}

/// Returns once the child has called exec or has exited.
pid_t start_command(const ReaperJob& job) {
  // NOLINTBEGIN(*.vfork,*.Vfork,*-unsafe-functions): the child allocates nothing, and never returns
  const pid_t child = vfork();
  if (child == 0) become_command(job);
  // NOLINTEND(*.vfork,*.Vfork,*-unsafe-functions)
  if (child < 0) give_up(job.channel, Step::Fork, errno);
  if (last_error == 0) return child;
  waitpid(child, nullptr, 0);
  give_up(job.channel, last_step, last_error);
}

/// Returns once the child has closed its descriptors, and so has done with the channel.
pid_t fork_command(const ReaperJob& job) {
  std::array<int, 2> ends{};
  const pid_t child = pipe(ends.data()) == 0 ? fork() : -1;
  if (child == 0) become_command(job);
  if (child < 0) give_up(job.channel, Step::Fork, errno);
  close(ends[1]);
  const Fd closed(ends[0]);
  for (char byte = 0; read(closed.get(), &byte, 1) < 0 && errno == EINTR;) continue;
  return child;
}

class Reaper {
 public:
  Reaper(const ReaperJob& job, pid_t command, Fd child_events)
      : job_(job), command_(command), child_events_(std::move(child_events)), sampler_(job.limits) {
    if (const uint64_t timeout = job.limits.held(Resource::Timeout, LimitMechanism::Clock))
      deadline_ = Clock::now() + std::chrono::milliseconds(timeout);
  }

  void run() {
    while (!status_ && wait_for_news()) reap();
    kill_descendants();
    if (exceeded_) {
      send_message(job_.channel, {Message::Kind::Exceeded, static_cast<int>(*exceeded_)});
    } else if (status_) {
      send_message(job_.channel, {Message::Kind::Ended, *status_});
    }
    if (stopped_) signal_assay(SIGCONT);
  }

 private:
  /// Returns false when the run must end now.
  bool wait_for_news() {
    if (deadline_ && *deadline_ <= Clock::now()) return time_out();
    if (sampler_.due() && *sampler_.due() <= Clock::now() && !sampler_.check()) {
      exceeded_ = exceeded_.value_or(Resource::Memory);
      return false;
    }
    int wait = -1;
    for (const auto& due : {deadline_, sampler_.due()}) {
      if (due) wait = sooner(wait, milliseconds_until(*due));
    }
    std::array<pollfd, 2> sources{{{job_.channel, POLLIN, 0}, {child_events_.get(), POLLIN, 0}}};
    if (poll(sources.data(), sources.size(), wait) <= 0 || sources[0].revents == 0) return true;
    const std::optional<Message> message = receive_message(job_.channel);
    if (message && message->kind == Message::Kind::Memory) {
      sampler_.lower_memory(static_cast<uint64_t>(int64_t{message->value} * getpagesize()));
    } else if (message && message->kind != Message::Kind::Granted) {
      pass_on(message->value, message->kind == Message::Kind::Early);
    }
    return message.has_value();
  }

  bool time_out() {
    if (std::exchange(exceeded_, Resource::Timeout)) return false;
    kill(command_, SIGTERM);
    kill(command_, SIGCONT);
    deadline_ = Clock::now() + kGraceAfterTimeout;
    return true;
  }

  // All three processes share a process group, so that job control works as it does without Assay.
  // A signal sent to that group has reached the command already. The reaper can tell, because it
  // then has the same signal pending itself.
  void pass_on(int signal, bool early) {
    const bool delivered = take_pending(signal_set(signal)) && getpgid(command_) == getpgrp();
    const bool resumes = signal == SIGCONT && stopped_;
    if (resumes) resume_assay();
    if (early || !delivered || resumes) kill(command_, signal);
  }

  void reap() {
    take_pending(signal_set(SIGCHLD));
    int status = 0;
    while (!status_) {
      const pid_t pid = waitpid(-1, &status, WNOHANG | WUNTRACED | WCONTINUED | __WALL);
      if (pid <= 0) return;
      if (pid == command_) mirror(status);
    }
  }

  /// Whoever waits for Assay must see it stop and go on as the command does.
  void mirror(int status) {
    if (WIFCONTINUED(status)) {
      if (stopped_) resume_assay();
    } else if (!WIFSTOPPED(status)) {
      status_ = status;
    } else if (stopped_ = true; WSTOPSIG(status) == SIGSTOP) {
      signal_assay(SIGSTOP);
    } else {
      send_message(job_.channel, {Message::Kind::Stopped, WSTOPSIG(status)});
    }
  }

  /// SIGCONT cancels a stop that Assay has yet to pass on. So it is sent once, and where we are the
  /// ones to wake the command, before anyone can see the command going on.
  void resume_assay() {
    stopped_ = false;
    send_message(job_.channel, {Message::Kind::Continued});
    signal_assay(SIGCONT);
  }

  void signal_assay(int signal) const {
    if (getppid() == job_.assay) kill(job_.assay, signal);
  }

  const ReaperJob& job_;
  pid_t command_;
  Fd child_events_;
  Sampler sampler_;
  std::optional<Clock::time_point> deadline_;
  std::optional<int> status_;
  std::optional<Resource> exceeded_;
  bool stopped_ = false;
};

/// `pkill assay` must not match the reaper, or the signal would look like one sent to the group.
void take_title(std::span<char> command_line) {
  prctl(PR_SET_NAME, kTitle.data());
  std::ranges::fill(command_line, '\0');
  if (!command_line.empty()) kTitle.copy(command_line.data(), command_line.size() - 1);
}

}  // namespace

std::vector<char*> c_strings(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& string : strings) pointers.push_back(const_cast<char*>(string.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

void run_reaper(const ReaperJob& job) {
  take_title(job.command_line);
  const sigset_t child_signal = signal_set(SIGCHLD);
  Fd child_events(signalfd(-1, &child_signal, SFD_CLOEXEC));
  if (!child_events || prctl(PR_SET_CHILD_SUBREAPER, 1) != 0)
    give_up(job.channel, Step::Fork, errno);
  const pid_t command = job.forked != nullptr ? fork_command(job) : start_command(job);
  // A pipe must close when the command closes it.
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) close(fd);
  for (const int fd : job.confinement.kept_descriptors()) close(fd);

  Reaper(job, command, std::move(child_events)).run();
  _exit(0);
}

}  // namespace assay
