#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <mqueue.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

int number(const Operands& operands) { return std::stoi(operands.at(1)); }

sigset_t block_signals() {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, nullptr);
  return all;
}

/// Waits for a line of input, or for its end, so that a test can act in the middle of a run.
long await_input(const Operands& /*operands*/) {
  char byte = 0;
  return read(STDIN_FILENO, &byte, 1);
}

/// Prints "ready", and then each signal that arrives, until that is SIGRTMAX.
long report_signals(const Operands& /*operands*/) {
  const sigset_t all = block_signals();
  dprintf(STDOUT_FILENO, "ready\n");
  for (int signal = 0; sigwait(&all, &signal) == 0 && signal != SIGRTMAX;) {
    dprintf(STDOUT_FILENO, "signal %d\n", signal);
  }
  return 0;
}

/// Leaves behind a grandchild in a session of its own, which prints "daemon PID" and ignores every
/// signal that it can. It ends by itself long after any test has given up on it.
long leave_daemon(const Operands& /*operands*/) {
  constexpr unsigned kLifetimeSeconds = 120;
  if (const pid_t child = fork(); child != 0) return child;
  if (setsid() > 0 && fork() == 0) {
    block_signals();
    dprintf(STDOUT_FILENO, "daemon %d\n", getpid());
    sleep(kLifetimeSeconds);
  }
  _exit(0);
}

/// Reading memory takes the same permission as tracing. With it, address 0 gives EFAULT.
long trace(const Operands& operands) {
  char byte = 0;
  const iovec local{&byte, 1};
  const iovec remote{nullptr, 1};
  const long size = process_vm_readv(number(operands), &local, 1, &remote, 1, 0);
  return size < 0 && errno != EFAULT ? -1 : 0;
}

/// Makes a queue of its own, and removes it.
long use_message_queue(const Operands& /*operands*/) {
  const std::string name = "/assay-probe-" + std::to_string(getpid());
  const mq_attr small{0, 1, 1};
  const Fd queue(mq_open(name.c_str(), O_RDWR | O_CREAT | O_EXCL, S_IRWXU, &small));
  return queue ? mq_unlink(name.c_str()) : -1;
}

long install_listener(const Operands& /*operands*/) {
  sock_filter allow = BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  const sock_fprog program{1, &allow};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) return -1;
  return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program);
}

/// With every argument invalid the call does nothing, and its errno shows who answered.
long call_in_vain(const Operands& operands) {
  return syscall(call_number(operands.at(1)), -1L, -1L, -1L, -1L, -1L, -1L);
}

/// The kernel looks at the low half of a request alone, so a filter must too.
template <unsigned long HighHalf>
long push_input(const Operands& /*operands*/) {
  return ioctl(STDIN_FILENO, HighHalf << 32U | TIOCSTI, "#");
}

#ifdef __x86_64__
/// A kernel that has no such entry point answers with SIGSEGV.
long getpid_through_int80(const Operands& /*operands*/) {
  int result = 20;
  asm volatile("int $0x80" : "+a"(result) : : "r8", "r9", "r10", "r11", "memory");
  errno = -result;
  return result;
}
#endif

}  // namespace

Experiments process_experiments() {
  using In = const Operands&;
  return {
      {"wait", await_input},
      {"report-signals", report_signals},
      {"daemon", leave_daemon},
      {"trace", trace},
      {"message-queue", use_message_queue},
      {"listener", install_listener},
      {"call", call_in_vain},
      {"push-input", push_input<0>},
      {"push-input-disguised", push_input<1>},
      {"signal", [](In in) -> long { return kill(number(in), 0); }},
      {"descriptor", [](In in) -> long { return fcntl(number(in), F_GETFD); }},
#ifdef __x86_64__
      {"int80", getpid_through_int80},
#endif
  };
}

}  // namespace assay::probe
