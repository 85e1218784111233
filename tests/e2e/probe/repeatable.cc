// The wall clock, waits until a date, and random bytes.

#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/auxv.h>
#include <sys/ptrace.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/timex.h>
#include <sys/wait.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <thread>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

long verdict(bool right) {
  errno = ERANGE;
  return right ? 0 : -1;
}

std::vector<long> read_every_wall_clock() {
  std::vector<long> seconds{time(nullptr)};
  for (const clockid_t clock : {CLOCK_REALTIME, CLOCK_REALTIME_COARSE, CLOCK_TAI}) {
    timespec by_library{};
    timespec raw{};
    clock_gettime(clock, &by_library);
    syscall(SYS_clock_gettime, clock, &raw);
    seconds.insert(seconds.end(), {by_library.tv_sec, raw.tv_sec});
  }
  timeval by_library{};
  timeval raw{};
  gettimeofday(&by_library, nullptr);
  syscall(SYS_gettimeofday, &raw, nullptr);
  timex old_way{};
  timex new_way{};
  syscall(SYS_adjtimex, &old_way);
  syscall(SYS_clock_adjtime, CLOCK_REALTIME, &new_way);
  seconds.insert(seconds.end(),
                 {by_library.tv_sec, raw.tv_sec, old_way.time.tv_sec, new_way.time.tv_sec});
#ifdef SYS_time
  seconds.push_back(syscall(SYS_time, nullptr));
#endif
  return seconds;
}

/// clock FIRST LAST: whether each way to read the wall clock gives a second between those.
long check_clock(const Operands& o) {
  bool right = true;
  for (const long second : read_every_wall_clock())
    right = right && second >= std::stol(o[1]) && second <= std::stol(o[2]);
  return verdict(right);
}

/// Whether the library's readings and the kernel's agree to the microsecond, and go on.
long check_ticking(const Operands& /*unused*/) {
  timespec first{};
  timeval second{};
  timespec third{};
  clock_gettime(CLOCK_REALTIME, &first);
  usleep(1000);
  gettimeofday(&second, nullptr);
  usleep(1000);
  syscall(SYS_clock_gettime, CLOCK_REALTIME, &third);
  const auto middle = std::pair(second.tv_sec, second.tv_usec * 1000);
  return verdict(std::pair(first.tv_sec, first.tv_nsec) < middle &&
                 middle < std::pair(third.tv_sec, third.tv_nsec) && second.tv_usec < 1'000'000);
}

bool wait_for_lock(int operation, const timespec& deadline) {
  auto owner = static_cast<uint32_t>(gettid());
  bool timed_out = false;
  std::thread([&] {
    timed_out = syscall(SYS_futex, &owner, operation, 0, &deadline) < 0 && errno == ETIMEDOUT;
  }).join();
  return timed_out;
}

bool wait_for_timer(clockid_t clock, const timespec& deadline) {
  sigset_t alarm;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  sigprocmask(SIG_BLOCK, &alarm, nullptr);
  timer_t timer{};
  const itimerspec once{{}, deadline};
  return timer_create(clock, nullptr, &timer) == 0 &&
         timer_settime(timer, TIMER_ABSTIME, &once, nullptr) == 0 &&
         sigwaitinfo(&alarm, nullptr) == SIGALRM;
}

bool wait_until(const std::string& way, clockid_t clock, const timespec& deadline) {
  if (way == "sleep") return clock_nanosleep(clock, TIMER_ABSTIME, &deadline, nullptr) == 0;
  if (way == "lock") return wait_for_lock(FUTEX_LOCK_PI_PRIVATE, deadline);
  if (way == "lock2") return wait_for_lock(FUTEX_LOCK_PI2_PRIVATE | FUTEX_CLOCK_REALTIME, deadline);
  if (way == "futexes") {
    uint32_t word = 0;
    const futex_waitv waiter{.uaddr = reinterpret_cast<uintptr_t>(&word), .flags = FUTEX_32};
    return syscall(SYS_futex_waitv, &waiter, 1, 0, &deadline, clock) < 0 && errno == ETIMEDOUT;
  }
  if (way == "timer") return wait_for_timer(clock, deadline);
  if (way == "timerfd") {
    const Fd timer(timerfd_create(clock, 0));
    const itimerspec once{{}, deadline};
    uint64_t count = 0;
    return timerfd_settime(timer.get(), TFD_TIMER_ABSTIME, &once, nullptr) == 0 &&
           read(timer.get(), &count, sizeof(count)) > 0;
  }
  if (way == "semaphore") {
    sem_t empty;
    sem_init(&empty, 0, 0);
    return sem_clockwait(&empty, clock, &deadline) < 0 && errno == ETIMEDOUT;
  }
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  pthread_mutex_lock(&mutex);
  return pthread_cond_clockwait(&never, &mutex, clock, &deadline) == ETIMEDOUT;
}

/// until WAY wall|steady: whether a wait until 30 ms from now lasts that long, and leaves the
/// deadline as it was.
long check_wait(const Operands& o) {
  constexpr std::chrono::nanoseconds kLength = std::chrono::milliseconds(30);
  const clockid_t clock = o[2] == "wall" ? CLOCK_REALTIME : CLOCK_MONOTONIC;
  const auto start = std::chrono::steady_clock::now();
  timespec now{};
  clock_gettime(clock, &now);
  const long nanoseconds = now.tv_nsec + kLength.count();
  const timespec deadline{now.tv_sec + nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  timespec given = deadline;
  return verdict(wait_until(o[1], clock, given) && given.tv_sec == deadline.tv_sec &&
                 std::chrono::steady_clock::now() - start >= kLength);
}

/// Whether another thread, and then a signal, can end a wait until an hour from now.
long check_waking(const Operands& /*unused*/) {
  const timespec deadline{time(nullptr) + 3600, 0};
  sem_t posted;
  sem_init(&posted, 0, 0);
  const std::jthread poster([&] {
    usleep(20'000);
    sem_post(&posted);
  });
  if (sem_timedwait(&posted, &deadline) != 0) return -1;
  const struct sigaction interrupt {
    {
      [](int) {}
    }
  };
  sigaction(SIGUSR1, &interrupt, nullptr);
  const std::jthread signaller([sleeper = pthread_self()](const std::stop_token& stop) {
    while (usleep(20'000) == 0 && !stop.stop_requested()) pthread_kill(sleeper, SIGUSR1);
  });
  return verdict(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &deadline, nullptr) == EINTR);
}

/// random getrandom|auxv|PATH: prints a word. That of a device comes after 2 MiB, in one read.
long print_random(const Operands& o) {
  std::vector<uint64_t> words(o[1].starts_with('/') ? 262'145 : 1);
  const size_t size = words.size() * sizeof(uint64_t);
  if (o[1] == "auxv") {
    std::memcpy(words.data(), reinterpret_cast<const char*>(getauxval(AT_RANDOM)) + size, size);
  } else if (o[1] == "getrandom") {
    if (getrandom(words.data(), size, 0) < 0) return -1;
  } else {
    const Fd device(open(o[1].c_str(), O_RDONLY));
    if (!device || verdict(read(device.get(), words.data(), size) == static_cast<long>(size)) < 0)
      return -1;
  }
  return dprintf(STDOUT_FILENO, "%016lx ", words.back());
}

/// random-children first|last: forks two children, each of which prints a word. That one asks for
/// its word before the other does.
long print_random_children(const Operands& o) {
  pid_t children[2];
  for (pid_t& child : children) {
    child = fork();
    if (child != 0) continue;
    raise(SIGSTOP);
    _exit(print_random({"", "getrandom"}) < 0 ? 1 : 0);
  }
  if (o[1] == "last") std::swap(children[0], children[1]);
  int status = 0;
  for (const pid_t child : children) {
    waitpid(child, nullptr, WUNTRACED);
    kill(child, SIGCONT);
    if (waitpid(child, &status, 0) < 0 || status != 0) return verdict(false);
  }
  return 0;
}

void become_probe(const Operands& o) {
  std::string experiment = o[2];
  for (size_t i = 3; i < o.size(); ++i) experiment += " " + o[i];
  execl(o[1].c_str(), "probe", experiment.c_str(), nullptr);
  _exit(1);
}

/// debug PROBE EXPERIMENT...: runs that as a debugger would.
long debug(const Operands& o) {
  const pid_t child = fork();
  if (child == 0 && ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) == 0) become_probe(o);
  if (child == 0) _exit(1);
  int status = 0;
  while (waitpid(child, &status, 0) > 0 && WIFSTOPPED(status))
    ptrace(PTRACE_CONT, child, nullptr, nullptr);
  return verdict(status == 0);
}

/// thread-exec PROBE EXPERIMENT...: becomes that, from a second thread.
long execute_from_thread(const Operands& o) {
  std::thread(become_probe, o).join();
  return -1;
}

/// forking-exec PROBE EXPERIMENT...: the same, while the first thread keeps forking.
long execute_while_forking(const Operands& o) {
  std::thread([&o] {
    usleep(3000);
    become_probe(o);
  }).detach();
  for (int left = 100; left > 0; --left) {
    if (fork() == 0) _exit(0);
  }
  return pause();
}

}  // namespace

Experiments repeatable_experiments() {
  return {{"clock", check_clock},
          {"ticking", check_ticking},
          {"until", check_wait},
          {"waking", check_waking},
          {"random", print_random},
          {"random-children", print_random_children},
          {"debug", debug},
          {"thread-exec", execute_from_thread},
          {"forking-exec", execute_while_forking}};
}

}  // namespace assay::probe
