#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>

#include "base/path.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/hosted_descriptors.h"
#include "cli/hosted_reporter.h"
#include "cli/render/console.h"
#include "cli/sandbox_run.h"
#include "compiler/compile.h"
#include "compiler/plan_cache.h"
#include "doctor/probe.h"
#include "doctor/trial.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/process/signals.h"

namespace assay {
namespace {

using hosted::Reply;
using hosted::Reporter;
using hosted::Result;

/// The caller's variables come in the request, so that none of them reaches this program's loader.
void adopt_environment(hosted::Request& request, std::vector<char*>& storage, EnvPolicy& env) {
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
Result check(const char* program) {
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
  print_error(remedy.cause, remedy.fix);
  return Result::Unenforceable;
}

Result validate(const hosted::Request& request, const Policy& policy) {
  if (!request.directory.empty()) enter_directory(request.directory);
  Diagnostics diagnostics;
  compile(policy, host_context(), HostFileSystem(), capabilities_for(policy), diagnostics);
  for (Diagnostic& diagnostic : diagnostics) {
    if (diagnostic.code == Code::Conflict && !policy.fail_closed)
      diagnostic.severity = Severity::Warning;
  }
  print_diagnostics(diagnostics);
  return hosted::verdict_on(diagnostics);
}

int run(const hosted::Request& request, Policy policy, std::span<char> command_line,
        PlanCache& plans) {
  SandboxRequest sandbox;
  if (request.stays) sandbox.plans = &plans;
  sandbox.log_denials = request.log_denials;
  // Standard error is the command's alone.
  sandbox.audit_log = request.audit_log.empty() ? "/dev/null" : request.audit_log;
  if (!request.directory.empty()) sandbox.workdir = request.directory;
  if (request.timeout_ms > 0) {
    policy.limits[Resource::Timeout] = {static_cast<uint64_t>(request.timeout_ms), policy.span};
  }
  for (const int descriptor : request.descriptors) {
    if (descriptor > STDERR_FILENO) sandbox.kept_descriptors.push_back(descriptor);
  }
  sandbox.command = request.command;
  sandbox.command_line = command_line;
  return run_sandboxed(sandbox, std::move(policy), {});
}

/// Serves one request after another, for as long as each leaves this process as it found it.
class Host {
 public:
  explicit Host(std::span<char> command_line) : command_line_(command_line) {
    getrlimit(RLIMIT_NOFILE, &open_files_);
  }

  /// Returns whether another request can be served.
  bool serve_one() {
    hosted::Request request;
    std::vector<char*> environment;
    Reply reply;
    try {
      if (!receive(channel_.get(), request)) return false;
      hosted::receive_descriptors(channel_, lifeline_, request.descriptors);
    } catch (const std::exception& error) {
      Reporter reporter(-1, -1);
      send(channel_.get(), failure(error, reporter));
      return false;
    }
    Reporter reporter(channel_.get(), lifeline_.get());
    try {
      reply = serve(request, environment, reporter);
    } catch (const std::exception& error) {
      reply = failure(error, reporter);
    }
    clearenv();  // it points into the request
    hosted::drop_descriptors(channel_, lifeline_);
    // A proxy's lookups may still be under way.
    const bool stays = request.stays && reply.result == Result::Exited &&
                       !NetRules{.connect = policy_->net.connect}.names_hosts();
    return send(channel_.get(), std::move(reply)) && stays && recover() &&
           hosted::send_readiness(channel_.get());
  }

 private:
  static Reply failure(const std::exception& error, Reporter& reporter) {
    const auto* setup = dynamic_cast<const SetupError*>(&error);
    print_error(error.what(), setup == nullptr ? "" : setup->hint());
    return reporter.reply(Result::Failed);
  }

  /// Undoes what a launch did to this process, but for blocking the signals.
  bool recover() const {
    return set_capabilities_effective(true) && setrlimit(RLIMIT_NOFILE, &open_files_) == 0 &&
           chdir("/") == 0;
  }

  Reply serve(hosted::Request& request, std::vector<char*>& environment, Reporter& reporter) {
    if (request.job == hosted::Job::Check) return reporter.reply(check(command_line_.data()));
    forget_and_unblock_signals();
    if (!request.own_directory.empty() && chdir(request.own_directory.c_str()) != 0)
      fail_to("enter the directory " + request.own_directory);
    if (!policy_ || request.policy != last_.policy) {
      Diagnostics diagnostics;
      policy_ = hosted::unpack(request.policy, diagnostics);
      if (report_errors(diagnostics)) return reporter.reply_for(kExitFailure);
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
    if (request.job == hosted::Job::Validate) return reporter.reply(validate(request, policy));
    return reporter.reply_for(run(request, std::move(policy), command_line_, plans_));
  }

  Fd channel_{hosted::kChannel};
  Fd lifeline_{hosted::kLifeline};
  std::span<char> command_line_;
  rlimit open_files_{};
  hosted::Request last_;
  std::optional<Policy> policy_;  ///< of the last request
  PlanCache plans_;
};

}  // namespace

int run_hosted(CommandLine& line) {
  line.parse();
  if (fcntl(hosted::kChannel, F_SETFD, FD_CLOEXEC) != 0 ||
      fcntl(hosted::kLifeline, F_SETFD, FD_CLOEXEC) != 0) {
    throw SetupError("This command is for libassay", "use \"assay sandbox\"");
  }
  for (Host host(line.memory()); host.serve_one();) continue;
  return 0;
}

}  // namespace assay
