#include "sandbox/process/kill_descendants.h"

#include <fcntl.h>
#include <sys/wait.h>

#include <array>
#include <charconv>
#include <csignal>

#include "base/fd.h"
#include "base/path.h"
#include "sandbox/kernel_interface.h"

// Only children are ever signalled: their numbers cannot be reused before we reap them. When one
// dies its own children become ours, so the tree goes a generation at a time.

namespace assay {
namespace {

/// Reaps the children that have ended. Returns whether any are left.
bool reap() {
  pid_t pid = 0;
  do {
    pid = waitpid(-1, nullptr, WNOHANG | __WALL);
  } while (pid > 0);
  return pid == 0;
}

bool kill_if_child(pid_t pid) {
  siginfo_t info{};
  return waitid(P_PID, static_cast<id_t>(pid), &info, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0 &&
         kill(pid, SIGKILL) == 0;
}

bool kill_listed_children() {
  const Fd list(open("/proc/thread-self/children", O_RDONLY | O_CLOEXEC));
  std::array<char, 4096> buffer{};
  const ssize_t size = read(list.get(), buffer.data(), buffer.size());
  bool killed = false;
  for (std::string_view rest(buffer.data(), size > 0 ? static_cast<size_t>(size) : 0);
       !rest.empty();) {
    const std::string_view digits = take_until(rest, ' ');
    pid_t pid = 0;
    std::from_chars(digits.begin(), digits.end(), pid);
    killed = kill_if_child(pid) || killed;
  }
  return killed;
}

/// For when /proc is out of reach. Descendants mostly have the numbers just after ours.
bool kill_children_by_number() {
  const pid_t self = getpid();
  bool killed = false;
  for (int step = 1; step < kernel::kPidLimit; ++step) {
    const pid_t pid = (self + step) % kernel::kPidLimit;
    if (!kill_if_child(pid)) continue;
    killed = true;
    waitpid(pid, nullptr, __WALL);
    if (!reap()) break;
  }
  return killed;
}

}  // namespace

void kill_descendants() {
  while (reap()) {
    if (kill_listed_children()) {
      waitpid(-1, nullptr, __WALL);
    } else if (!kill_children_by_number()) {
      return;
    }
  }
}

}  // namespace assay
