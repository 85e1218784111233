#include "sandbox/proxy/thread_confinement.h"

#include <fcntl.h>
#include <linux/landlock.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "base/fd.h"
#include "compiler/host/abi.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

// clang-format off
constexpr long kAllowedCalls[] = {
    // sockets, pipes and the log
    SYS_connect, SYS_getsockopt, SYS_setsockopt, SYS_shutdown, SYS_recvfrom, SYS_sendto, SYS_splice,
    SYS_pipe2, SYS_read, SYS_write, SYS_close,
    // waiting
    SYS_epoll_create1, SYS_epoll_ctl, SYS_epoll_pwait, SYS_eventfd2, SYS_timerfd_create,
    SYS_timerfd_settime, SYS_ppoll, SYS_futex, SYS_restart_syscall, SYS_clock_gettime,
#ifdef SYS_poll
    SYS_poll, SYS_epoll_wait,
#endif
    // the C library, and the sanitizers
    SYS_brk, SYS_munmap, SYS_mremap, SYS_madvise, SYS_rt_sigprocmask, SYS_rt_sigreturn,
    SYS_sigaltstack, SYS_getpid, SYS_gettid, SYS_sched_yield, SYS_sched_getaffinity, SYS_nanosleep,
    SYS_clock_nanosleep, SYS_exit, SYS_exit_group,
};
// clang-format on

/// Where there is no Landlock, the filter refuses the same calls.
bool enter_empty_domain() {
  const long abi =
      syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
  if (abi < 1) return true;
  const Handled handled = handled_by(static_cast<int>(abi));
  const kernel::LandlockRulesetAttr attr{handled.fs, handled.net & ~tcp_bit(Direction::Connect),
                                         handled.scopes};
  const Fd ruleset(syscall(SYS_landlock_create_ruleset, &attr, sizeof(attr), 0));
  return ruleset && syscall(SYS_landlock_restrict_self, ruleset.get(), 0) == 0;
}

bool load_filter() {
  FilterBuilder filter;
  const auto allow = [&](long call, const Conditions& conditions) {
    filter.add(call, SECCOMP_RET_ALLOW, conditions);
  };
  for (const long call : kAllowedCalls) allow(call, {});
  for (const uint32_t family : {uint32_t{AF_INET}, uint32_t{AF_INET6}}) {
    allow(SYS_socket, {low_half_is(0, family), low_half_is(1, SOCK_STREAM, kernel::kSocketTypeMask),
                       low_half_is(2, 0)});
  }
  for (const long call : {SYS_mmap, SYS_mprotect}) allow(call, {low_half_is(2, 0, PROT_EXEC)});
  allow(SYS_sendmsg, {low_half_is(2, MSG_NOSIGNAL)});             // to hand a connection over
  allow(SYS_prlimit64, {low_half_is(2, 0), high_half_is(2, 0)});  // to read a process's mark
  allow(SYS_fcntl, {low_half_is(1, F_SETPIPE_SZ)});
  allow(SYS_ioctl, {low_half_is(1, FIONBIO)});
  Filter code = filter.build(SECCOMP_RET_ERRNO | EPERM);
  const sock_fprog program{static_cast<unsigned short>(code.size()), code.data()};
  return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &program) == 0;
}

}  // namespace

bool confine_proxy_thread() {
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && drop_every_capability() &&
         enter_empty_domain() && load_filter();
}

}  // namespace assay
