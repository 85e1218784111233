#include "api/launcher.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <climits>
#include <csignal>

#include "base/setup_error.h"
#include "run/launcher/descriptors.h"

namespace assay::api {
namespace {

using std::chrono::milliseconds;

std::array<char, PATH_MAX> library_path;

// The loader's name for the library may be relative, so it is resolved before anyone changes
// directory.
[[gnu::constructor]] void find_library() {
  Dl_info info{};
  if (dladdr(&library_path, &info) == 0 || realpath(info.dli_fname, library_path.data()) == nullptr)
    library_path[0] = '\0';
}

std::string program_path() {
  const std::string library = library_path.data();
  if (library.empty()) throw SetupError("Cannot find the file that libassay was loaded from");
  return library.substr(0, library.rfind('/') + 1) + ASSAY_PROGRAM_FROM_LIBRARY;
}

[[noreturn]] void fail_to_prepare() { fail_to("prepare to start the assay program"); }

/// A copy that is numbered `floor` or more.
Fd copy_of(int descriptor, int floor) {
  Fd copy(fcntl(descriptor, F_DUPFD_CLOEXEC, floor));
  if (!copy) fail_to(fmt::format("copy descriptor {}", descriptor));
  return copy;
}

/// Takes a new descriptor, and keeps it off the numbers of closed standard streams.
Fd own(long descriptor) {
  Fd fd(descriptor);
  if (!fd) fail_to_prepare();
  return fd.get() > STDERR_FILENO ? std::move(fd) : copy_of(fd.get(), STDERR_FILENO + 1);
}

/// Starts the program with no environment, default signal handling, and no other descriptor.
pid_t start_program(const Fd& channel, const Fd& lifeline) {
  // One that is among the targets could be overwritten before its turn.
  const std::array<Fd, 2> copies{copy_of(channel.get(), launcher::kLifeline + 1),
                                 copy_of(lifeline.get(), launcher::kLifeline + 1)};
  std::string path = program_path();
  std::string command = "hosted";
  const std::array<char*, 3> arguments{path.data(), command.data(), nullptr};

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  int error = posix_spawn_file_actions_adddup2(&actions, copies[0].get(), launcher::kChannel);
  if (error == 0)
    error = posix_spawn_file_actions_adddup2(&actions, copies[1].get(), launcher::kLifeline);
  for (int fd = 0; fd <= STDERR_FILENO && error == 0; ++fd)
    error = posix_spawn_file_actions_addclose(&actions, fd);
  if (error == 0)
    error = posix_spawn_file_actions_addclosefrom_np(&actions, launcher::kLifeline + 1);
  pid_t pid = 0;
  if (error == 0)
    error = posix_spawn(&pid, path.c_str(), &actions, &attributes, arguments.data(), &arguments[2]);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error == 0) return pid;
  throw SetupError(fmt::format("Cannot run {}: {}", path, error_text(error)),
                   "the library needs the assay program that was installed with it");
}

/// Returns whether `descriptor` became readable within that time. A negative one has no limit.
bool await(int descriptor, milliseconds patience) {
  const auto start = std::chrono::steady_clock::now();
  pollfd source{descriptor, POLLIN, 0};
  for (milliseconds left = patience;;) {
    if (poll(&source, 1, static_cast<int>(std::clamp<int64_t>(left.count(), -1, INT_MAX))) > 0)
      return true;
    if (patience.count() < 0) continue;
    left = patience - std::chrono::floor<milliseconds>(std::chrono::steady_clock::now() - start);
    if (left.count() <= 0) return false;
  }
}

}  // namespace

Fd connect(Fd& near) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) fail_to_prepare();
  Fd far(ends[1]);
  near = own(ends[0]);
  return far;
}

Launcher::Launcher() : Launcher(start_program) {}

Launcher::Launcher(const std::function<pid_t(const Fd&, const Fd&)>& start) {
  const pid_t pid = start(connect(channel_), connect(lifeline_));
  try {
    // It waits for a request, so its number cannot have been reused yet.
    pidfd_ = own(syscall(SYS_pidfd_open, pid, 0));
    news_ = own(epoll_create1(EPOLL_CLOEXEC));
    for (const Fd* source : {&channel_, &pidfd_}) {
      epoll_event interest{EPOLLIN};
      if (epoll_ctl(news_.get(), EPOLL_CTL_ADD, source->get(), &interest) != 0) fail_to_prepare();
    }
  } catch (...) {
    shutdown(channel_.get(), SHUT_RDWR);
    while (waitpid(pid, nullptr, 0) < 0 && errno == EINTR) continue;
    throw;
  }
}

Launcher::~Launcher() {
  if (getpid() != parent_) return;  // a fork's copy; the command is not its to end
  shutdown(channel_.get(), SHUT_RDWR);
  shutdown(lifeline_.get(), SHUT_RDWR);
  syscall(SYS_pidfd_send_signal, pidfd_.get(), SIGCONT, nullptr, 0);
  await(pidfd_.get(), milliseconds(-1));
  // This fails if the host ignores SIGCHLD or reaps every child, and then there is nothing to do.
  siginfo_t info{};
  waitid(P_PIDFD, static_cast<id_t>(pidfd_.get()), &info, WEXITED | WNOHANG);
}

launcher::Reply Launcher::ask(launcher::Request request,
                              const std::map<int, int>& descriptors) const {
  std::vector<int> sources;
  for (const auto& [target, source] : descriptors) {
    request.descriptors.push_back(target);
    sources.push_back(source);
  }
  // A failure shows as a missing reply.
  if (send(channel_.get(), std::move(request))) launcher::send_descriptors(channel_.get(), sources);
  return next_reply();
}

launcher::Reply Launcher::next_reply() const {
  launcher::Reply reply;
  if (receive(channel_.get(), pidfd_.get(), reply)) return reply;
  return {Result::Failed,
          0,
          {notice_of(Severity::Error, "The assay program ended without an answer",
                     "it was killed, or is older than the library")}};
}

bool Launcher::wait(milliseconds patience) const { return await(news_.get(), patience); }

Launcher::Identity Launcher::own_identity() {
  return {getpid(),
          getpgrp(),
          getuid(),
          geteuid(),
          getgid(),
          getegid(),
          prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0)};
}

bool Launcher::can_serve_again() const {
  return own_identity() == identity_ && launcher::receive_readiness(channel_.get(), pidfd_.get()) &&
         !wait(milliseconds(0));
}

void Launcher::kill(int signal) const {
  if (signal == SIGKILL) {
    shutdown(lifeline_.get(), SHUT_RDWR);
    signal = SIGCONT;  // the program stops when the command does, and must go on to clean up
  }
  if (syscall(SYS_pidfd_send_signal, pidfd_.get(), signal, nullptr, 0) != 0 && errno != ESRCH) {
    fail_to("signal the command");
  }
}

}  // namespace assay::api
