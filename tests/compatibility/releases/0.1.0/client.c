/* Uses every function of the library, and prints what it learns. */

#include <assay.h>
#include <signal.h>
#include <stdio.h>

#define SHOW(call) printf("%s = %d\n", #call, (int)(call))

static void load(assay_report* report) {
  assay_policy* policy = NULL;
  SHOW(assay_policy_load_text("\n  nmae: a", 10, &policy, report));
  SHOW(policy == NULL);
  SHOW(assay_report_count(report));
  SHOW(assay_report_severity(report, 0));
  SHOW(assay_report_line(report, 0));
  SHOW(assay_report_column(report, 0));
  printf("%s in %s\n", assay_report_code(report, 0), assay_report_file(report, 0));
  SHOW(*assay_report_message(report, 0) && *assay_report_hint(report, 0));
  SHOW(*assay_report_text(report, ASSAY_SEVERITY_ERROR) != 0);
  assay_report_clear(report);
  SHOW(assay_report_count(report));
}

static void ask(const assay_options* options) {
  assay_policy* policy = NULL;
  int allowed = -1;
  SHOW(assay_policy_load_file("wider.yaml", &policy, NULL));
  SHOW(assay_policy_validate(policy, options, NULL));
  SHOW(assay_policy_allows(policy, ASSAY_OP_READ, "data/public", NULL, &allowed, NULL));
  SHOW(allowed);
  SHOW(assay_policy_allows(policy, ASSAY_OP_WRITE, "data/public", NULL, &allowed, NULL));
  SHOW(allowed);
  SHOW(assay_policy_allows(policy, ASSAY_OP_CONNECT, "192.0.2.1:80", NULL, &allowed, NULL));
  SHOW(allowed);
  assay_policy_free(policy);
}

static void finish(assay_process* process) {
  assay_ending ending = ASSAY_EXITED;
  int value = -1;
  SHOW(assay_process_wait(process, -1, &ending, &value, NULL));
  SHOW(ending);
  if (ending != ASSAY_TIMED_OUT) SHOW(value);
  assay_process_free(process);
}

static void run(assay_options* options) {
  const char* const variables[] = {"PATH=/usr/bin:/bin", "STATUS=7", NULL};
  const char* const exits[] = {"sh", "-c", "test -f public && true >&5 && exit $STATUS", NULL};
  const char* const sleeps[] = {"sleep", "600", NULL};
  const char* const missing[] = {"./missing", NULL};
  assay_policy* policy = NULL;
  assay_process* process = NULL;
  assay_pool* pool = assay_pool_new();
  SHOW(assay_policy_load("minimal", &policy, NULL));
  SHOW(assay_options_set_pool(options, pool));
  SHOW(assay_options_set_directory(options, "data"));
  SHOW(assay_options_set_environment(options, variables));
  SHOW(assay_options_set_descriptor(options, 5, 2));
  SHOW(assay_options_set_audit_log(options, "/dev/null"));
  SHOW(assay_options_set_log_denials(options, 0));
  SHOW(assay_spawn(policy, missing, options, &process, NULL));
  SHOW(assay_spawn(policy, exits, options, &process, NULL));
  finish(process);
  SHOW(assay_spawn(policy, sleeps, options, &process, NULL));
  SHOW(assay_process_descriptor(process) > 2);
  SHOW(assay_process_wait(process, 0, NULL, NULL, NULL));
  SHOW(assay_process_kill(process, SIGTERM, NULL));
  finish(process);
  SHOW(assay_options_set_timeout(options, 100));
  SHOW(assay_spawn(policy, sleeps, options, &process, NULL));
  finish(process);
  assay_pool_free(pool);
  assay_policy_free(policy);
}

int main(void) {
  assay_report* report = assay_report_new();
  assay_options* options = assay_options_new();
  SHOW(*assay_version() != 0);
  SHOW((assay_check_available(NULL) == ASSAY_OK) == (assay_landlock_abi() > 0));
  SHOW(assay_options_set_fail_closed(options, 0));
  load(report);
  ask(options);
  run(options);
  SHOW(assay_confine_self(NULL, options, report));
  assay_options_free(options);
  assay_report_free(report);
  return 0;
}
