// stopwatch opens FILE: prints the microseconds that opening and closing FILE takes.
// stopwatch clock library|raw: prints the nanoseconds that reading the wall clock takes.
// stopwatch PROGRAM [ARG...]: prints the milliseconds that it runs, and drops its output.
// Inside a sandbox, this leaves the sandbox's own start out.

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static int time_readings(int raw) {
  const int readings = raw ? 20000 : 200000;
  const double start = milliseconds();
  struct timespec now;
  for (int i = 0; i < readings; ++i) {
    if (raw ? syscall(SYS_clock_gettime, CLOCK_REALTIME, &now)
            : clock_gettime(CLOCK_REALTIME, &now))
      return 1;
  }
  return printf("%f\n", (milliseconds() - start) * 1e6 / readings) < 0;
}

int main(int argc, char** argv) {
  enum { kOpens = 10000 };
  if (argc == 3 && strcmp(argv[1], "clock") == 0) return time_readings(strcmp(argv[2], "raw") == 0);
  const double start = milliseconds();
  if (argc == 3 && strcmp(argv[1], "opens") == 0) {
    for (int i = 0; i < kOpens; ++i) {
      if (close(open(argv[2], O_RDONLY)) != 0) return 1;
    }
    return printf("%f\n", (milliseconds() - start) * 1e3 / kOpens) < 0;
  }
  const pid_t child = argc > 1 ? fork() : -1;
  if (child == 0) {
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    execvp(argv[1], argv + 1);
    _exit(1);
  }
  int status = 1;
  if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0) return 1;
  return printf("%f\n", milliseconds() - start) < 0;
}
