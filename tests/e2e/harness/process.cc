#include "tests/e2e/harness/process.h"

#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <system_error>
#include <tuple>

namespace assay::e2e {
namespace {

constexpr int kPatienceMs = 60'000;
constexpr int kStopPollMs = 5;

std::pair<Fd, Fd> make_pipe() {
  std::array<int, 2> ends{};
  must(pipe2(ends.data(), O_CLOEXEC) == 0, "make a pipe");
  return {Fd(ends[0]), Fd(ends[1])};
}

bool becomes(const Fd& fd, short events) {
  pollfd source{fd.get(), events, 0};
  return poll(&source, 1, kPatienceMs) > 0;
}

/// Whatever started the tests must not show in the child.
[[noreturn]] void become(Words command) {
  for (int number = 1; number < NSIG; ++number) signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  rlimit no_core{};
  getrlimit(RLIMIT_CORE, &no_core);
  no_core.rlim_cur = 0;
  setrlimit(RLIMIT_CORE, &no_core);
  closefrom(3);
  std::vector<char*> arguments(command.size() + 1);
  for (size_t i = 0; i < command.size(); ++i) arguments[i] = command[i].data();
  execvp(arguments[0], arguments.data());
  perror(arguments[0]);
  _exit(EXIT_FAILURE);
}

}  // namespace

Words operator+(Words left, const Words& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

void must(bool worked, const std::string& action) {
  if (!worked) throw std::system_error(errno, std::generic_category(), "cannot " + action);
}

Process::Process(const Words& command, Streams streams) {
  if (streams == Streams::Terminal) {
    int master = -1;
    pid_ = forkpty(&master, nullptr, nullptr, nullptr);
    if (pid_ == 0) become(command);
    out_ = Fd(master);
    in_ = Fd(dup(master));
  } else {
    std::array<Fd, 3> far;
    std::tie(far[0], in_) = make_pipe();
    std::tie(out_, far[1]) = make_pipe();
    std::tie(err_, far[2]) = make_pipe();
    pid_ = fork();
    if (pid_ == 0) {
      setpgid(0, 0);
      for (size_t fd = 0; fd < far.size(); ++fd) dup2(far[fd].get(), static_cast<int>(fd));
      become(command);
    }
  }
  must(pid_ > 0, "start " + command[0]);
}

Process::~Process() {
  if (pid_ <= 0) return;
  kill(-pid_, SIGKILL);
  kill(pid_, SIGKILL);  // in case it has not made its group yet
  waitpid(pid_, nullptr, 0);
}

void Process::send(std::string_view input) const {
  must(write(in_.get(), input.data(), input.size()) == std::ssize(input), "send input");
}

void Process::resize_terminal(unsigned short rows, unsigned short columns) const {
  const winsize size{rows, columns};
  must(ioctl(in_.get(), TIOCSWINSZ, &size) == 0, "resize the terminal");
}

std::string Process::await(std::string_view text) {
  size_t found = 0;
  while ((found = result_.out.find(text, awaited_)) == std::string::npos) {
    if (!out_) give_up("the output ended without \"" + std::string(text) + "\"");
    read_some();
  }
  const size_t start = std::exchange(awaited_, found + text.size());
  return result_.out.substr(start, found - start);
}

void Process::await_end_of_output() {
  while (out_) read_some();
}

void Process::await_closed_input() const {
  if (!becomes(in_, POLLERR)) give_up("standard input stayed open");
}

// No descriptor reports a stop.
int Process::await_stop() const {
  for (int waited = 0; waited < kPatienceMs; waited += kStopPollMs) {
    siginfo_t info{};
    waitid(P_PID, static_cast<id_t>(pid_), &info, WSTOPPED | WNOHANG);
    if (info.si_pid != 0) return info.si_status;
    poll(nullptr, 0, kStopPollMs);
  }
  give_up("the process did not stop");
}

Result Process::finish() {
  in_ = Fd();
  // Closing a terminal hangs it up, which must not be what ends the process.
  const Fd terminal(isatty(out_.get()) != 0 ? dup(out_.get()) : -1);
  while (out_ || err_) read_some();
  if (!becomes(Fd(syscall(SYS_pidfd_open, pid_, 0)), POLLIN)) give_up("the process did not end");
  int status = 0;
  waitpid(std::exchange(pid_, -1), &status, 0);
  result_.status = WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
  return result_;
}

void Process::read_some() {
  std::array<pollfd, 2> sources{{{out_.get(), POLLIN, 0}, {err_.get(), POLLIN, 0}}};
  if (poll(sources.data(), sources.size(), kPatienceMs) <= 0) give_up("no more output came");
  const auto drain = [](const pollfd& source, Fd& fd, std::string& text) {
    if (source.revents == 0) return;
    std::array<char, 4096> buffer{};
    const ssize_t size = read(fd.get(), buffer.data(), buffer.size());
    if (size > 0) {
      text.append(buffer.data(), static_cast<size_t>(size));
    } else {
      fd = Fd();
    }
  };
  drain(sources[0], out_, result_.out);
  drain(sources[1], err_, result_.err);
}

void Process::give_up(const std::string& why) const {
  throw std::runtime_error(why + "\nstdout:\n" + result_.out + "\nstderr:\n" + result_.err);
}

Result run(const Words& command, std::string_view input) {
  Process process(command);
  if (!input.empty()) process.send(input);
  return process.finish();
}

Result run_on_terminal(const Words& command) {
  return Process(command, Process::Streams::Terminal).finish();
}

}  // namespace assay::e2e
