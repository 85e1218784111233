/* Times assay_spawn of /bin/true under `minimal` against a bare posix_spawn, interleaved.
 * Its standard input is a socket to spawn_floor. */

#include <assay.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { kRounds = 500 };

extern char** environ;

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static int by_value(const void* left, const void* right) {
  const double a = *(const double*)left;
  const double b = *(const double*)right;
  return (a > b) - (a < b);
}

static void check(assay_status status, const assay_report* report) {
  if (status == ASSAY_OK) return;
  fputs(assay_report_text(report, ASSAY_SEVERITY_WARNING), stderr);
  exit(1);
}

static char* command[] = {"/bin/true", NULL};

static double time_bare(void) {
  const double start = now_ms();
  pid_t pid = 0;
  if (posix_spawn(&pid, command[0], NULL, NULL, command, environ) != 0) exit(1);
  waitpid(pid, NULL, 0);
  return now_ms() - start;
}

static double time_floor(void) {
  const double start = now_ms();
  char byte = 0;
  if (write(STDIN_FILENO, &byte, 1) != 1 || read(STDIN_FILENO, &byte, 1) != 1) exit(1);
  return now_ms() - start;
}

static double time_confined(const assay_policy* policy, const assay_options* options,
                            assay_report* report) {
  const double start = now_ms();
  assay_process* process = NULL;
  int status = -1;
  assay_report_clear(report);
  check(assay_spawn(policy, (const char* const*)command, options, &process, report), report);
  check(assay_process_wait(process, -1, NULL, &status, report), report);
  assay_process_free(process);
  if (status != 0) exit(1);
  return now_ms() - start;
}

int main(void) {
  static double times[4][kRounds];
  assay_report* report = assay_report_new();
  assay_policy* policy = NULL;
  check(assay_policy_load("minimal", &policy, report), report);
  assay_pool* pool = assay_pool_new();
  assay_options* pooled = assay_options_new();
  check(assay_options_set_pool(pooled, pool), report);

  for (int round = 0; round < kRounds; ++round) {
    times[0][round] = time_bare();
    times[1][round] = time_confined(policy, pooled, report);
    times[2][round] = time_confined(policy, NULL, report);
    times[3][round] = time_floor();
  }
  puts("\n| Spawning `/bin/true` | Median, ms | Quartiles | Ratio |\n|---|---|---|---|");
  const char* names[] = {"`posix_spawn`", "`assay_spawn`, with a pool", "`assay_spawn`, without",
                         "the floor of a pool"};
  for (int i = 0; i < 4; ++i) {
    qsort(times[i], kRounds, sizeof(double), by_value);
    printf("| %s | %.2f | %.2f to %.2f | %.2f |\n", names[i], times[i][kRounds / 2],
           times[i][kRounds / 4], times[i][kRounds * 3 / 4],
           times[i][kRounds / 2] / times[0][kRounds / 2]);
  }
  assay_options_free(pooled);
  assay_pool_free(pool);
  assay_policy_free(policy);
  assay_report_free(report);
  return 0;
}
