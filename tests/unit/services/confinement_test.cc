#include "services/confinement.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <cerrno>
#include <csignal>

namespace assay::services {
namespace {

/// The errno of `attempt` in a process of its own, or 0.
int error_of(long (*attempt)(), bool confined) {
  const pid_t child = fork();
  if (child == 0) {
    if (confined) confine();
    syscall(SYS_exit_group, attempt() < 0 ? errno : 0);
  }
  int status = 0;
  waitpid(child, &status, 0);
  return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

TEST(ServiceHelper, CanReachNothingNew) {
  long (*const attempts[])() = {
      []() -> long { return open("/dev/null", O_RDONLY); },
      []() -> long { return socket(AF_INET, SOCK_STREAM, 0); },
      []() -> long { return execl("/bin/true", "true", nullptr); },
      []() -> long { return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0); },
      []() -> long { return kill(getpid(), 0); },
      []() -> long {
        return syscall(SYS_mmap, 0, 1, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      },
      []() -> long { return sendmsg(-1, nullptr, MSG_FASTOPEN) < 0 && errno == EPERM ? -1 : 0; }};
  for (const auto attempt : attempts) {
    EXPECT_EQ(error_of(attempt, true), EPERM);
    EXPECT_EQ(error_of(attempt, false), 0);
  }
}

}  // namespace
}  // namespace assay::services
