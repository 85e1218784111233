#include "sandbox/process/launch.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <climits>

#include "base/duration.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/kernel_interface.h"
#include "sandbox/process/external_launch.h"
#include "sandbox/process/kill_descendants.h"
#include "sandbox/process/reaper.h"
#include "sandbox/supervisor/repeatable/repeatable_run.h"

namespace assay {
namespace {

constexpr std::chrono::milliseconds kChoreDelay{10};

[[noreturn]] void throw_failure(const std::optional<Message>& message) {
  if (!message || message->kind != Message::Kind::Failed) {
    throw SetupError("The sandbox's process died while it was being confined");
  }
  const auto step = static_cast<Step>(message->value);
  const std::string text = fmt::format("Cannot {}: {}", name_of(step), error_text(message->error));
  if (step == Step::Namespace) throw MasksUnavailable(text);
  if (step == Step::Listener) {
    throw SupervisionUnavailable{message->error == EBUSY ? Supervision::Taken
                                                         : Supervision::Absent};
  }
  const bool too_deep = step == Step::Landlock && message->error == E2BIG;
  throw SetupError(text, too_deep ? "Landlock allows 16 sandboxes inside one another"
                                  : "\"assay doctor\" shows what this machine supports");
}

}  // namespace

Launch::Launch(const Plan& plan, const LaunchOptions& options, const BlockedSignals& signals)
    : kept_descriptors_(options.kept_descriptors) {
  const External* external = plan.external();
  if (external == nullptr)
    confinement_.emplace(plan, options.watch, options.kept_descriptors, options.cgroup_entrance);

  sigset_t all;
  sigfillset(&all);
  signal_events_ = Fd(signalfd(-1, &all, SFD_CLOEXEC | SFD_NONBLOCK));
  std::array<int, 2> ends{};
  // As a subreaper too, this process can clean up should the reaper be killed.
  if (!signal_events_ || prctl(PR_SET_CHILD_SUBREAPER, 1) != 0 ||
      socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    fail_to("prepare the launch");
  }
  channel_ = Fd(ends[0]);
  Fd far_end(ends[1]);

  const std::vector<char*> arguments = c_strings(plan.command.arguments);
  const std::vector<char*> environment = c_strings(plan.environment.variables);
  const pid_t assay = getpid();
  const pid_t child = fork();
  if (child < 0) fail_to("start a process");
  if (child == 0) {
    channel_ = Fd();
    if (confinement_) {
      run_reaper({*confinement_, signals, plan.command.executable.c_str(), arguments.data(),
                  environment.data(), plan.limits, options.command_line, far_end.get(), assay,
                  options.forked});
    }
    become_wrapper(plan, *external, options, far_end.get(), signals);
  }
  reaper_ = child;
  far_end = Fd();
  try {
    if (confinement_ && confinement_->ruleset() >= 0) {
      confinement_->grant();
      send_message(channel_.get(), {Message::Kind::Granted});
    }
    await_confinement(plan, ends[1]);
  } catch (...) {
    finish();
    throw;
  }
}

void Launch::await_confinement(const Plan& plan, int childs_descriptor) {
  const std::optional<Message> message = receive_message(channel_.get(), &listener_);
  if (!message && plan.external()) {
    throw SetupError(plan.external()->program + " did not make a sandbox",
                     "its own message is above");
  }
  if (!message || message->kind != Message::Kind::Confined) throw_failure(message);
  watch_error_ = message->error;
  if (plan.external()) unlink(plan.external()->profile_path.c_str());
  if (plan.mediated().reaches_in() || plan.mediated().forks)
    prepare_to_mediate(plan, message->value, childs_descriptor);
  if (plan.confined() && !plan.confined()->mounts.empty())
    masks_.emplace(plan.confined()->mounts, message->value);
  // Hands the processor straight over on each call. Older kernels refuse this, and are slower.
  if (listener_)
    ioctl(listener_.get(), kernel::kSeccompNotifSetFlags, kernel::kSeccompNotifSyncWakeUp);
}

void Launch::prepare_to_mediate(const Plan& plan, pid_t child, int childs_descriptor) {
  const Supervision reach = reach_into(child, childs_descriptor);
  if (reach != Supervision::Available && reach != plan.capabilities.supervision)
    throw SupervisionUnavailable{reach};
  // The supervisor judges a file by the name that the kernel gives it, which must be ours for it.
  if (plan.confined() && plan.confined()->has_mounts() &&
      HostFileSystem().read_link(fmt::format("/proc/{}/root", child)) != "/") {
    throw MasksUnavailable("Cannot mask paths inside a changed root directory");
  }
  if (!drop_to_supervisor()) fail_to("drop the supervisor's capabilities");
  if (plan.mediated().clock || plan.mediated().randomness) RepeatableRun::require_for(child);
  // Each waiting call and each proxied connection holds descriptors.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

void Launch::start() {
  sigpending(&early_signals_);
  send_message(channel_.get(), {Message::Kind::Go});
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO}) close(fd);
  for (const int fd : kept_descriptors_) close(fd);
}

void Launch::limit_memory(uint64_t bytes) const {
  const auto pages = std::clamp<uint64_t>(bytes / static_cast<uint64_t>(getpagesize()), 1, INT_MAX);
  if (!send_message(channel_.get(), {Message::Kind::Memory, static_cast<int>(pages)}))
    fail_to("limit the command's memory");
}

Outcome Launch::wait(Supervisor& supervisor, std::function<void()> chore) {
  const auto chore_due = std::chrono::steady_clock::now() + kChoreDelay;
  std::array<pollfd, 6> sources{{{listener_.get(), POLLIN, 0},
                                 {signal_events_.get(), POLLIN, 0},
                                 {channel_.get(), POLLIN, 0},
                                 {-1, POLLIN, 0},
                                 {-1, POLLIN, 0},
                                 {supervisor.callback_descriptor(), POLLIN, 0}}};
  auto& [calls, signals, reaper, pending_calls, proxy_listener, callback] = sources;
  for (;;) {
    std::tie(pending_calls.fd, proxy_listener.fd) = supervisor.descriptors();
    if (chore && std::chrono::steady_clock::now() >= chore_due) std::exchange(chore, {})();
    const int patience = sooner(sooner(supervisor.patience(), masks_ ? masks_->patience() : -1),
                                chore ? milliseconds_until(chore_due) : -1);
    if (poll(sources.data(), sources.size(), patience) < 0) continue;
    if (masks_) masks_->advance();
    supervisor.advance(proxy_listener.revents != 0);
    supervisor.advance_callback(callback.revents != 0);
    if ((calls.revents & POLLIN) != 0) {
      supervisor.serve(calls.fd);
    } else if ((calls.revents & POLLHUP) != 0) {
      calls.fd = -1;
    }
    if (signals.revents != 0) pass_signal_on();
    if (reaper.revents == 0) continue;
    if (const std::optional<Outcome> outcome = read_reaper()) {
      supervisor.finish();
      finish();
      return *outcome;
    }
  }
}

std::optional<Outcome> Launch::read_reaper() {
  const std::optional<Message> message = receive_message(channel_.get());
  // The reaper was killed, and the command with it.
  if (!message) return Outcome{Outcome::Kind::Signalled, SIGKILL};
  const int value = message->value;
  switch (message->kind) {
    case Message::Kind::Failed:
      if (static_cast<Step>(value) != Step::Exec) throw_failure(message);
      return Outcome{Outcome::Kind::NotExecuted, message->error};
    case Message::Kind::Exceeded: return Outcome{Outcome::Kind::Exceeded, value};
    case Message::Kind::Ended:
      if (WIFSIGNALED(value)) return Outcome{Outcome::Kind::Signalled, WTERMSIG(value)};
      return Outcome{Outcome::Kind::Exited, WEXITSTATUS(value)};
    case Message::Kind::Stopped: stop_like_command(value); break;
    default: break;
  }
  return std::nullopt;
}

void Launch::pass_signal_on() {
  signalfd_siginfo info{};
  while (read(signal_events_.get(), &info, sizeof(info)) == sizeof(info)) {
    // Our own are SIGPIPE and the like, from writing the log.
    const auto sender = static_cast<pid_t>(info.ssi_pid);
    if (info.ssi_signo == SIGCHLD || sender == reaper_ || sender == getpid()) continue;
    const auto signal = static_cast<int>(info.ssi_signo);
    const bool early = sigismember(&early_signals_, signal) == 1;
    sigdelset(&early_signals_, signal);
    send_message(channel_.get(), {early ? Message::Kind::Early : Message::Kind::Signal, signal});
  }
}

// The command may be going on again already. The reaper reports that and then sends SIGCONT, which
// cancels a pending stop. So the stop is made pending first, and dropped if a report has come.
void Launch::stop_like_command(int signal) {
  pass_signal_on();
  const sigset_t stop = signal_set(signal);
  kill(getpid(), signal);
  pollfd news{channel_.get(), POLLIN, 0};
  if (poll(&news, 1, 0) > 0) {
    take_pending(stop);
    return;
  }
  sigprocmask(SIG_UNBLOCK, &stop, nullptr);
  sigprocmask(SIG_BLOCK, &stop, nullptr);
}

void Launch::finish() {
  if (reaper_ < 0) return;
  channel_ = Fd();  // tells the reaper to end the run, if it has not
  listener_ = Fd();
  int status = 0;
  waitpid(std::exchange(reaper_, -1), &status, 0);
  if (WIFSIGNALED(status)) kill_descendants();
}

}  // namespace assay
