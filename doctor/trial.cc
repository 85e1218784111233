#include "doctor/trial.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <memory>

#include "base/setup_error.h"
#include "doctor/probe.h"
#include "sandbox/confine/pre_exec.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {
namespace {

struct Report {
  std::optional<Step> failed;
  int error = 0;
};

/// Runs `work` in a child. A child that executes a program reports success.
Report in_child(const std::function<Report()>& work) {
  void* page =
      mmap(nullptr, sizeof(Report), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) fail_to("map memory");
  const auto unmap = [](Report* report) { munmap(report, sizeof(Report)); };
  const std::unique_ptr<Report, decltype(unmap)> report(new (page) Report, unmap);
  const pid_t child = fork();
  if (child < 0) fail_to("start a process");
  if (child == 0) {
    *report = work();
    _exit(0);
  }
  int status = 0;
  waitpid(child, &status, 0);
  // A traced child stops once it has executed a program, before any of that has run.
  if (WIFSTOPPED(status) && kill(child, SIGKILL) == 0) waitpid(child, nullptr, 0);
  return WIFSIGNALED(status) ? Report{std::nullopt, EINTR} : *report;
}

Report report_of(const Attempt& attempt) { return {std::nullopt, attempt() < 0 ? errno : 0}; }

Report confine_and(const Plan& plan, const Attempt& attempt, Watch watch) {
  const Confinement confinement(plan, watch, {});
  return in_child([&]() -> Report {
    Confinement::Result result = confinement.apply();
    if (result.failed || result.error != 0) {
      return {result.failed.value_or(Step::Listener), result.error};
    }
    result.listener = Fd();
    return report_of(attempt);
  });
}

bool can_reach_into_child() {
  const pid_t child = fork();
  if (child < 0) fail_to("start a process");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    pause();
    _exit(0);
  }
  const bool reached = can_reach_into(child, STDERR_FILENO);
  kill(child, SIGKILL);
  waitpid(child, nullptr, 0);
  return reached;
}

}  // namespace

int try_unconfined(const Attempt& attempt) {
  return in_child([&] { return report_of(attempt); }).error;
}

int try_confined(const Plan& plan, const Attempt& attempt, Watch watch) {
  const Report report = confine_and(plan, attempt, watch);
  if (report.failed) fail_to(std::string(name_of(*report.failed)), report.error);
  return report.error;
}

std::optional<std::string> expect_confined(const Plan& plan, const Attempt& attempt, int expected,
                                           Watch watch) {
  try {
    const int error = try_confined(plan, attempt, watch);
    if (error == expected) return std::nullopt;
    return error == 0 ? "the kernel accepted the rule and did not enforce it"
                      : fmt::format("the trial failed ({})", error_text(error));
  } catch (const SetupError& error) {
    return error.what() + (error.hint().empty() ? "" : "; " + error.hint());
  }
}

std::optional<std::string> expect_refusal(const Plan& plan, const Attempt& attempt, int expected,
                                          Watch watch) {
  if (auto problem = expect_confined(plan, attempt, expected, watch)) return problem;
  if (try_unconfined(attempt) == expected) return "refused outside the sandbox too, so not proven";
  return std::nullopt;
}

bool masks_available() {
  const Namespaces namespaces;
  return try_unconfined([&] { return namespaces.enter_mount() ? 0 : -1; }) == 0;
}

Supervision probe_supervision() {
  const Report report = confine_and({}, [] { return 0; }, {.network = true});
  if (report.failed) return report.error == EBUSY ? Supervision::Taken : Supervision::Absent;
  return can_reach_into_child() ? Supervision::Available : Supervision::Blind;
}

Capabilities capabilities_for(const Policy& policy) {
  Capabilities capabilities = probe_capabilities();
  const bool denies = std::ranges::count(policy.rules, Effect::Deny, &Rule::effect) != 0;
  capabilities.masks = policy.backend == Backend::Auto && denies && masks_available();
  capabilities.supervision = probe_supervision();
  capabilities.bubblewrap = capabilities.landlock_abi == 0 && masks_available();
  probe_limit_keeping(Cgroup(policy.limits), capabilities);
  if (policy.limits[Resource::Processes] && !masks_available())
    capabilities.own_process_count = false;
  return capabilities;
}

}  // namespace assay
