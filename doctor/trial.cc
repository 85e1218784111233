#include "doctor/trial.h"

#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <memory>

#include "base/setup_error.h"
#include "compiler/root/root.h"
#include "doctor/probe.h"
#include "sandbox/confine/pre_exec.h"
#include "sandbox/process/status_channel.h"
#include "sandbox/supervisor/supervisor.h"

namespace assay {
namespace {

struct Report {
  std::optional<Step> failed;
  int error = 0;
};

/// A traced child stops once it has executed a program, before any of that has run.
int end_of(pid_t child) {
  int status = 0;
  waitpid(child, &status, 0);
  if (WIFSTOPPED(status) && kill(child, SIGKILL) == 0) waitpid(child, nullptr, 0);
  return status;
}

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
  return WIFSIGNALED(end_of(child)) ? Report{std::nullopt, EINTR} : *report;
}

Report report_of(const Attempt& attempt) { return {std::nullopt, attempt() < 0 ? errno : 0}; }

Report confine_and(const Plan& plan, const Attempt& attempt, Watch watch) {
  const Confinement confinement(plan, watch, {});
  confinement.grant();
  return in_child([&]() -> Report {
    Confinement::Result result = confinement.apply();
    if (result.failed || result.error != 0) {
      return {result.failed.value_or(Step::Listener), result.error};
    }
    result.listener = Fd();
    return report_of(attempt);
  });
}

/// Becomes the supervisor of a child that makes the attempt.
Report supervise(const Plan& plan, const Confinement& confinement, const Attempt& attempt) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return {Step::Fork, errno};
  const pid_t child = fork();
  if (child < 0) return {Step::Fork, errno};
  if (child == 0) {
    const Confinement::Result result = confinement.apply();
    if (!result.failed) send_message(ends[1], {}, result.listener.get(), confinement.pass());
    _exit(result.failed ? result.error : report_of(attempt).error);
  }
  close(ends[1]);
  Fd listener;
  const bool confined = receive_message(ends[0], &listener).has_value();
  AuditLog log(-1, AuditLog::Format::JsonLines);
  const Context context;
  CurrentPlan current(plan, context);
  Supervisor supervisor(current, {}, log, nullptr, getpid(), confinement.ruleset());
  std::array<pollfd, 2> sources{{{listener.get(), POLLIN, 0}, {ends[0], POLLIN, 0}}};
  while (poll(sources.data(), sources.size(), -1) > 0 && sources[1].revents == 0) {
    if ((sources[0].revents & POLLIN) != 0) supervisor.serve(listener.get());
  }
  const int status = end_of(child);
  supervisor.finish();
  return {confined ? std::nullopt : std::optional(Step::Listener),
          WIFSIGNALED(status) ? EINTR : (WIFEXITED(status) ? WEXITSTATUS(status) : 0)};
}

int error_in(const Report& report) {
  if (report.failed) fail_to(std::string(name_of(*report.failed)), report.error);
  return report.error;
}

std::optional<std::string> expect(const std::function<int()>& trial, int expected) {
  try {
    const int error = trial();
    if (error == expected) return std::nullopt;
    return error == 0 ? "the kernel accepted the rule and did not enforce it"
                      : fmt::format("the trial failed ({})", error_text(error));
  } catch (const SetupError& error) {
    return error.what() + (error.hint().empty() ? "" : "; " + error.hint());
  }
}

Supervision reach_into_child() {
  const pid_t child = fork();
  if (child < 0) fail_to("start a process");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    pause();
    _exit(0);
  }
  const Supervision reached = reach_into(child, STDERR_FILENO);
  kill(child, SIGKILL);
  waitpid(child, nullptr, 0);
  return reached;
}

}  // namespace

int try_unconfined(const Attempt& attempt) {
  return in_child([&] { return report_of(attempt); }).error;
}

int try_confined(const Plan& plan, const Attempt& attempt, Watch watch) {
  return error_in(confine_and(plan, attempt, watch));
}

int try_supervised(const Plan& plan, const Attempt& attempt) {
  const Confinement confinement(plan, {}, {});
  confinement.grant();
  return error_in(in_child([&] { return supervise(plan, confinement, attempt); }));
}

std::optional<std::string> expect_confined(const Plan& plan, const Attempt& attempt, int expected,
                                           Watch watch) {
  return expect([&] { return try_confined(plan, attempt, watch); }, expected);
}

std::optional<std::string> expect_supervised(const Plan& plan, const Attempt& attempt,
                                             int expected) {
  return expect([&] { return try_supervised(plan, attempt); }, expected);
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

void check_user_namespace(const Policy& policy, Diagnostics& diagnostics) {
  const Span* span = user_namespace_wanted_at(policy);
  if (span == nullptr) return;
  const Namespaces namespaces;
  const int error =
      try_unconfined([&] { return namespaces.enter_user() && namespaces.enter_mount() ? 0 : -1; });
  if (error == 0) return;
  diagnostics
      .emplace_back(Code::Unenforceable, *span,
                    fmt::format("process.{} needs a user namespace, and none can be had here ({})",
                                policy.appearance.root ? "root" : "uid", error_text(error)),
                    "on Ubuntu, give assay an AppArmor profile with \"userns,\"; in a container, "
                    "allow unshare and mount; inside another sandbox, set it in the outer policy")
      .severity = Severity::Error;
}

Supervision probe_supervision() {
  const Report report = confine_and({}, [] { return 0; }, {.network = true});
  if (report.failed) return report.error == EBUSY ? Supervision::Taken : Supervision::Absent;
  return reach_into_child();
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
