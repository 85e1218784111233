#include "run/launcher/server.h"

#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>
#include <charconv>
#include <csignal>

#include "base/path.h"
#include "base/setup_error.h"
#include "compiler/root/root.h"
#include "doctor/probe.h"
#include "doctor/trial.h"
#include "run/audit_summary.h"
#include "run/banner.h"
#include "run/launcher/descriptors.h"
#include "run/launcher/protocol.h"
#include "run/run.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/process/signals.h"

namespace assay::launcher {
namespace {

/// Has the kernel kill the reaper when anything happens on `lifeline`. That ends the command and
/// leaves this process to clean up. If the reaper cannot be found, this process is killed instead.
void tie_command_to(int lifeline) {
  const std::string children = HostFileSystem().read("/proc/thread-self/children", 0, 16);
  pid_t victim = getpid();
  std::from_chars(children.data(), children.data() + children.size(), victim);
  if (fcntl(lifeline, F_SETOWN, victim) != 0 || fcntl(lifeline, F_SETSIG, SIGKILL) != 0 ||
      fcntl(lifeline, F_SETFL, O_ASYNC) != 0) {
    fail_to("tie the command to its caller");
  }
}

/// Gathers what there is to say during one job into replies. It sends `Started` itself.
class Reporter final : public RunListener {
 public:
  Reporter(int channel, int lifeline) : channel_(channel), lifeline_(lifeline) {}

  /// With all that was said since the last one.
  Reply reply(RunOutcome outcome) {
    return {outcome.result, outcome.value, std::exchange(notices_, {})};
  }

  void add(const Diagnostics& diagnostics, Severity least) {
    for (const Diagnostic& diagnostic : diagnostics) {
      if (diagnostic.severity >= least) notices_.push_back(notice_of(diagnostic));
    }
  }

  /// Standard error is the command's alone, so events are dropped.
  AuditLog make_log() override {
    return AuditLog([](const AuditEvent& /*event*/) { return true; });
  }

  void on_diagnostics(const Diagnostics& found) override { add(found, Severity::Warning); }

  void on_start(const RunStart& start) override {
    on_notices(start.warnings);
    notices_.push_back(plain_note(banner(start.plan, start.watch)));
    tie_command_to(lifeline_);
    if (!send(channel_, reply({Result::Started}))) throw SetupError("The caller has gone");
  }

  void on_end(const RunEnd& end) override {
    on_notices(
        refusal_summary(end.log, end.policy, end.context, HostFileSystem(), end.has_failed()));
    on_notices(end.notices);
  }

  void on_notices(const Notices& notices) override {
    notices_.insert(notices_.end(), notices.begin(), notices.end());
  }

 private:
  int channel_;
  int lifeline_;
  Notices notices_;
};

/// The caller's variables come in the request, so that none of them reaches this program's loader.
void adopt_environment(Request& request, std::vector<char*>& storage, EnvPolicy& env) {
  for (std::string& variable : request.environment) storage.push_back(variable.data());
  storage.push_back(nullptr);
  environ = storage.data();
  // A command that is given another HOME must not move the rules that guard the real one.
  for (std::string_view value : request.own_variables) {
    const std::string name(take_until(value, '='));
    if (const char* given = std::getenv(name.c_str()); given != nullptr && given != value) {
      env.set.insert(env.set.begin(), {name, literal_env_value(given), start_of("<environment>")});
    }
    unsetenv(name.c_str());
    if (!value.empty()) setenv(name.c_str(), std::string(value).c_str(), 1);
  }
}

/// `program` is a file that can be read even inside another sandbox.
Result check(const char* program, Reporter& reporter) {
  const Capabilities capabilities = probe_capabilities();
  Remedy remedy = remedy_for(capabilities.absence);
  if (capabilities.landlock_abi != 0) {
    const Plan plan{.sandbox = Confined{
                        .ruleset = {handled_by(std::min(capabilities.landlock_abi, kNewestAbi))}}};
    const auto problem = expect_refusal(
        plan, [&] { return open(program, O_RDONLY); }, EACCES);
    if (!problem) return Result::Done;
    remedy = {"Landlock does not work: " + *problem, "see \"assay doctor\""};
  }
  reporter.on_notices({notice_of(Severity::Error, remedy.cause, remedy.fix)});
  return Result::Unenforceable;
}

Result validate(const Request& request, Policy& policy, Reporter& reporter) {
  if (!request.directory.empty() && !policy.appearance.root) enter_directory(request.directory);
  Diagnostics diagnostics;
  Context context = host_context();
  context.upstream_variables = request.upstream_variables;
  context.decided = request.decided;
  const HostFileSystem disk;
  const View view = view_for(policy, context, disk, diagnostics, request.directory);
  check_user_namespace(policy, diagnostics);
  compile(policy, view.context, view.fs, capabilities_for(policy), diagnostics);
  for (Diagnostic& diagnostic : diagnostics) {
    if (diagnostic.code == Code::Conflict && !policy.fail_closed)
      diagnostic.severity = Severity::Warning;
  }
  reporter.add(diagnostics, Severity::Note);
  return result_of(diagnostics);
}

RunRequest run_request_for(const Request& request, Policy policy) {
  if (request.timeout_ms > 0) {
    policy.limits[Resource::Timeout] = {static_cast<uint64_t>(request.timeout_ms), policy.span};
  }
  RunRequest run{
      .policy = std::move(policy), .command = request.command, .log_denials = request.log_denials};
  run.upstream_variables = request.upstream_variables;
  if (!request.audit_log.empty()) run.audit_log = request.audit_log;
  if (!request.directory.empty()) run.workdir = request.directory;
  for (const int descriptor : request.descriptors) {
    if (descriptor > STDERR_FILENO) run.kept_descriptors.push_back(descriptor);
  }
  if (!request.decided.empty()) {
    run.callback = {request.decided, run.kept_descriptors.back(),
                    std::chrono::milliseconds(request.deadline_ms)};
    run.kept_descriptors.pop_back();
    if (fcntl(run.callback.channel, F_SETFD, FD_CLOEXEC) != 0) fail_to("reach the callback");
  }
  return run;
}

/// Serves one request after another, for as long as each leaves this process as it found it.
class Server {
 public:
  explicit Server(std::span<char> command_line) : command_line_(command_line) {
    getrlimit(RLIMIT_NOFILE, &open_files_);
  }

  Server(Fd channel, Fd lifeline, const ForkedCommand& command)
      : channel_(std::move(channel)), lifeline_(std::move(lifeline)), forked_(&command) {}

  /// Returns whether another request can be served.
  bool serve_one() {
    Request request;
    try {
      if (!receive(channel_.get(), request)) return false;
      receive_descriptors(channel_, lifeline_, request.descriptors);
    } catch (const std::exception& error) {
      send(channel_.get(), Reply{Result::Failed, 0, {notice_of(error)}});
      return false;
    }
    Reporter reporter(channel_.get(), lifeline_.get());
    std::vector<char*> environment;
    RunOutcome outcome{Result::Failed};
    try {
      outcome = do_job(request, environment, reporter);
    } catch (const std::exception& error) {
      reporter.on_notices({notice_of(error)});
    }
    clearenv();  // it points into the request
    drop_descriptors(channel_, lifeline_);
    // A proxy's lookups may still be under way, and there is no way out of a user namespace.
    const bool stays = request.stays && outcome.result == Result::Exited &&
                       policy_->net.services.empty() &&
                       user_namespace_wanted_at(*policy_) == nullptr &&
                       !NetRules{.connect = policy_->net.connect}.names_hosts();
    return send(channel_.get(), reporter.reply(outcome)) && stays && recover() &&
           send_readiness(channel_.get());
  }

 private:
  /// Undoes what a launch did to this process, but for blocking the signals.
  bool recover() const {
    return set_capabilities_effective(true) && setrlimit(RLIMIT_NOFILE, &open_files_) == 0 &&
           chdir("/") == 0;
  }

  RunOutcome do_job(Request& request, std::vector<char*>& environment, Reporter& reporter) {
    if (request.job == Job::Check) return {check(command_line_.data(), reporter)};
    forget_and_unblock_signals();
    if (!request.own_directory.empty() && chdir(request.own_directory.c_str()) != 0)
      fail_to("enter the directory " + request.own_directory);
    if (!policy_ || request.policy != last_.policy) {
      Diagnostics diagnostics;
      policy_ = unpack(request.policy, diagnostics);
      tidy(diagnostics);
      reporter.add(diagnostics, Severity::Error);
      if (!policy_) return {Result::InvalidPolicy};
    }
    // Any part but the command may go into the policy.
    last_.command = request.command;
    if (last_ != request) {
      plans_.clear();
      last_ = request;
    }
    Policy policy = *policy_;
    policy.fail_closed = policy.fail_closed || request.fail_closed;
    adopt_environment(request, environment, policy.env);
    if (request.job == Job::Validate) return {validate(request, policy, reporter)};
    RunRequest run = run_request_for(request, std::move(policy));
    run.command_line = command_line_;
    run.forked = forked_;
    if (request.stays) run.plans = &plans_;
    return run_sandboxed(std::move(run), HostFileSystem(), reporter);
  }

  Fd channel_{kChannel};
  Fd lifeline_{kLifeline};
  std::span<char> command_line_;
  const ForkedCommand* forked_ = nullptr;
  rlimit open_files_{};
  Request last_;
  std::optional<Policy> policy_;  ///< of the last request
  PlanCache plans_;
};

}  // namespace

void serve(std::span<char> command_line) {
  if (fcntl(kChannel, F_SETFD, FD_CLOEXEC) != 0 || fcntl(kLifeline, F_SETFD, FD_CLOEXEC) != 0) {
    throw SetupError("This command is for libassay", "use \"assay sandbox\"");
  }
  for (Server server(command_line); server.serve_one();) continue;
}

void serve_forked(Fd channel, Fd lifeline, const ForkedCommand& command) {
  Server(std::move(channel), std::move(lifeline), command).serve_one();
}

}  // namespace assay::launcher
