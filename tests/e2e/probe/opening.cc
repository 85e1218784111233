// Opens whose result depends on who makes them, or that have to wait. Each experiment fails with
// EPROTO if a call ends otherwise than the kernel's own would.

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/landlock.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <thread>
#include <vector>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

using namespace std::chrono_literals;

long verdict(bool as_usual) {
  errno = EPROTO;
  return as_usual ? 0 : -1;
}

std::string start_of(const std::string& path) {
  std::array<char, 256> text{};
  const ssize_t size = read(Fd(open(path.c_str(), O_RDONLY)).get(), text.data(), text.size());
  return {text.data(), static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

template <typename Work>
long in_child(Work work) {
  const pid_t child = fork();
  if (child == 0) _exit(work() >= 0 ? 0 : errno);
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) < 0) return -1;
  errno = WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
  return -errno;
}

long read_own_entries(const Operands& /*operands*/) {
  bool own = false;
  std::thread([&] {
    own = start_of("/proc/self/stat").starts_with(std::to_string(getpid()) + " ") &&
          start_of("/proc/thread-self/stat").starts_with(std::to_string(gettid()) + " ") &&
          start_of("/proc/self/maps").find("assay_probe") != std::string::npos;
  }).join();
  return verdict(own);
}

/// Opens an entry of the supervisor's, which is the parent of this process's parent: by its path,
/// and then through a descriptor that was made without asking.
long read_supervisors(const Operands& operands) {
  const std::string stat = start_of("/proc/" + std::to_string(getppid()) + "/stat");
  const std::string path =
      "/proc/" + split(stat.substr(stat.rfind(')')), ' ').at(2) + "/" + operands.at(1);
  if (Fd(open(path.c_str(), O_RDONLY))) return 0;
  const int error = errno;
  const Fd handle(open(path.c_str(), O_PATH));
  if (handle && Fd(open(path_of(handle).c_str(), O_RDONLY))) return 0;
  errno = error;
  return -1;
}

/// Many readers wait on FIFOs, while other calls go on.
long wait_on_fifos(const Operands& /*operands*/) {
  constexpr int kReaders = 20;
  const auto name = [](int i) { return "fifo" + std::to_string(i); };
  std::atomic<int> served = 0;
  std::vector<std::jthread> readers;
  for (int i = 0; i < kReaders; ++i) {
    if (mkfifo(name(i).c_str(), S_IRWXU) != 0) return -1;
    readers.emplace_back(
        [&, i] { served += Fd(open(name(i).c_str(), O_RDONLY | O_CREAT, 0)) ? 1 : 0; });
  }
  std::this_thread::sleep_for(30ms);
  const bool waited = served == 0;
  for (int i = 0; i < kReaders; ++i) {
    if (!Fd(open(name(i).c_str(), O_WRONLY)) || unlink(name(i).c_str()) != 0) return -1;
  }
  readers.clear();
  return verdict(waited && served == kReaders);
}

/// Signals come all the while. With SA_RESTART the open outlasts them, until a reader comes.
template <int Flags>
long open_through_signals(const Operands& /*operands*/) {
  static std::atomic<int> seen = 0;
  struct sigaction action {};
  action.sa_handler = [](int) { ++seen; };
  action.sa_flags = Flags;
  if (sigaction(SIGUSR1, &action, nullptr) != 0 || mkfifo("fifo", S_IRWXU) != 0) return -1;
  std::jthread rival([waiter = pthread_self()](const std::stop_token& stop) {
    Fd reader;
    for (; !stop.stop_requested() && !reader; std::this_thread::sleep_for(30ms)) {
      pthread_kill(waiter, SIGUSR1);
      if (Flags == SA_RESTART && seen > 2) reader = Fd(open("fifo", O_RDONLY));
    }
  });
  const int error = Fd(open("fifo", O_WRONLY)) ? 0 : errno;
  rival = {};
  return unlink("fifo") != 0 ? -1 : verdict(error == (Flags == SA_RESTART ? 0 : EINTR));
}

/// Takes the numbers below that of the terminal on standard input. In another mount of devpts,
/// the next terminal then has the same.
std::vector<Fd> take_lower_terminals() {
  std::vector<Fd> taken;
  struct stat outer {};
  while (isatty(STDIN_FILENO) != 0 && fstat(STDIN_FILENO, &outer) == 0 &&
         taken.size() < minor(outer.st_rdev)) {
    taken.emplace_back(posix_openpt(O_RDWR | O_NOCTTY));
  }
  return taken;
}

/// In a new session, /dev/tty is nothing at first, and then the session's own terminal.
long open_own_terminal(const Operands& /*operands*/) {
  return in_child([]() -> long {
    const std::vector<Fd> taken = take_lower_terminals();
    const Fd master(posix_openpt(O_RDWR | O_NOCTTY));
    if (!master || unlockpt(master.get()) != 0 || setsid() < 0) return -1;
    if (Fd(open("/dev/tty", O_RDWR)) || errno != ENXIO) return verdict(false);
    const Fd slave(open(ptsname(master.get()), O_RDWR | O_NOCTTY));
    if (!slave || ioctl(slave.get(), TIOCSCTTY, 0) != 0) return -1;
    const Fd terminal(open("/dev/tty", O_WRONLY | O_CREAT, 0));
    char letter = 0;
    if (signal(SIGHUP, SIG_IGN) == SIG_ERR || write(terminal.get(), "x", 1) != 1) return -1;
    return verdict(read(master.get(), &letter, 1) == 1 && letter == 'x');
  });
}

long create_at_descriptor_limit(const Operands& operands) {
  return in_child([&]() -> long {
    const rlimit few{8, 8};
    if (setrlimit(RLIMIT_NOFILE, &few) != 0) return -1;
    while (dup(STDOUT_FILENO) >= 0) continue;
    const char* path = operands.at(1).c_str();
    return verdict(open(path, O_WRONLY | O_CREAT, S_IRWXU) < 0 && errno == EMFILE &&
                   access(path, F_OK) != 0 && open(".", O_RDONLY) < 0 && errno == EMFILE);
  });
}

long bind_and_ask_name(const Operands& operands) {
  const LocalAddress given(operands.at(1));
  LocalAddress found(std::string(100, 'x'));
  socklen_t size = found.size();
  const Fd fd(socket(AF_UNIX, SOCK_STREAM, 0));
  if (bind(fd.get(), given.get(), given.size()) != 0 ||
      getsockname(fd.get(), found.get(), &size) != 0)
    return -1;
  return verdict(operands.at(1) == static_cast<const char*>(found.get()->sa_data));
}

/// Adds Landlock rules under which no file can be made or written.
long forbid_writing(const Operands& /*operands*/) {
  const landlock_ruleset_attr handled{LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_MAKE_REG};
  const Fd ruleset(syscall(SYS_landlock_create_ruleset, &handled, sizeof(handled), 0));
  if (!ruleset || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) return -1;
  return syscall(SYS_landlock_restrict_self, ruleset.get(), 0);
}

/// As many children as the operand says add those rules, one after another, and meet them.
long forbid_writing_in_children(const Operands& operands) {
  const auto create = []() -> long { return Fd(open("made", O_WRONLY | O_CREAT, S_IRWXU)).get(); };
  for (int left = std::stoi(operands.at(1)); left > 0; --left) {
    const long result = in_child(
        [&] { return forbid_writing(operands) < 0 ? -1 : verdict(in_child(create) == -EACCES); });
    if (result < 0) return -1;
  }
  return create();
}

long drop_capabilities(const Operands& /*operands*/) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> none{};
  return syscall(SYS_capset, &header, none.data());
}

long raise_limit(__rlimit_resource resource) {
  rlimit limit{};
  getrlimit(resource, &limit);
  limit.rlim_cur = std::max<rlim_t>(limit.rlim_max, 1);
  return setrlimit(resource, &limit);
}

}  // namespace

Experiments opening_experiments() {
  return {{"own-entries", read_own_entries},
          {"supervisors", read_supervisors},
          {"fifos", wait_on_fifos},
          {"open-interrupted", open_through_signals<0>},
          {"open-restarted", open_through_signals<SA_RESTART>},
          {"own-terminal", open_own_terminal},
          {"create-at-limit", create_at_descriptor_limit},
          {"bind-name", bind_and_ask_name},
          {"forbid-writing", forbid_writing},
          {"forbid-writing-in-children", forbid_writing_in_children},
          {"drop-capabilities", drop_capabilities},
          {"allow-core", [](const Operands&) { return raise_limit(RLIMIT_CORE); }},
          {"set-lock-limit", [](const Operands&) { return raise_limit(RLIMIT_LOCKS); }}};
}

}  // namespace assay::probe
