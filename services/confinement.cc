#include "services/confinement.h"

#include <seccomp.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <memory>

#include "base/setup_error.h"
#include "sandbox/confine/privileges.h"

namespace assay::services {

void confine() {
  const std::unique_ptr<void, void (*)(void*)> filter(seccomp_init(SCMP_ACT_ERRNO(EPERM)),
                                                      seccomp_release);
  const auto check = [](int result) {
    if (result != 0) throw SetupError("it cannot confine itself: " + error_text(-result));
  };
  const auto allow = [&](int call, std::initializer_list<scmp_arg_cmp> conditions) {
    check(seccomp_rule_add_array(filter.get(), SCMP_ACT_ALLOW, call,
                                 static_cast<unsigned>(conditions.size()), conditions.begin()));
  };
  check(filter ? 0 : -ENOMEM);
  for (const int call : {SCMP_SYS(read),
                         SCMP_SYS(write),
                         SCMP_SYS(recvmsg),
                         SCMP_SYS(shutdown),
                         SCMP_SYS(close),
                         SCMP_SYS(epoll_ctl),
                         SCMP_SYS(epoll_wait),
                         SCMP_SYS(epoll_pwait),
                         SCMP_SYS(brk),
                         SCMP_SYS(munmap),
                         SCMP_SYS(mremap),
                         SCMP_SYS(madvise),
                         SCMP_SYS(futex),
                         SCMP_SYS(getrandom),
                         SCMP_SYS(getpid),
                         SCMP_SYS(clock_gettime),
                         SCMP_SYS(gettimeofday),
                         SCMP_SYS(time),
                         SCMP_SYS(restart_syscall),
                         SCMP_SYS(exit_group)}) {
    allow(call, {});
  }
  // The sanitizers' runtime makes these.
  for (const int call : {SCMP_SYS(pipe), SCMP_SYS(pipe2), SCMP_SYS(sigaltstack)}) allow(call, {});
  for (const int call : {SCMP_SYS(mmap), SCMP_SYS(mprotect)})
    allow(call, {{2, SCMP_CMP_MASKED_EQ, PROT_EXEC, 0}});
  // With MSG_FASTOPEN, a send could connect a socket anew.
  allow(SCMP_SYS(sendmsg), {{2, SCMP_CMP_EQ, MSG_NOSIGNAL}});
  allow(SCMP_SYS(setsockopt), {{1, SCMP_CMP_EQ, SOL_SOCKET}, {2, SCMP_CMP_EQ, SO_LINGER}});
  check(drop_every_capability() ? 0 : -errno);
  check(seccomp_load(filter.get()));
}

}  // namespace assay::services
