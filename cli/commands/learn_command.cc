#include <fcntl.h>

#include "base/fd.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/inputs.h"
#include "cli/observer.h"
#include "cli/output_file.h"
#include "cli/render/console.h"
#include "cli/sandbox_policy.h"
#include "cli/sandbox_run.h"
#include "policy/language/policy_json.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

/// Runs the command with nothing granted and nothing enforced, so that all it does is logged.
int watch(SandboxRequest& request, bool keeps_output, Observer& observer) {
  print_err(labelled("WARN",
                     "The learning run is UNCONFINED: the command can read, change and "
                     "reach all that you can. Learn only from code that you trust."));
  // The run closes our standard output. If the policy is to go there, the command's must not.
  const Fd output(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3));
  if (!keeps_output) dup2(STDERR_FILENO, STDOUT_FILENO);
  request.audit = request.quiet = true;
  Policy policy{.name = "learn",
                .span = start_of("learn"),
                .baseline = Baseline::Command,
                .limits = request.limits};
  apply_environment_flags(request, policy.env);
  const int status = run_sandboxed(request, std::move(policy), {}, [&](const AuditEvent& event) {
    observer.add(event);
    return true;
  });
  dup2(output.get(), STDOUT_FILENO);
  return status;
}

std::string as_text(const Lesson& lesson) {
  std::string out = "# Learned from one run. Remove what the command should not need.\n";
  for (const std::string& flag : lesson.flags) out += "# " + printable(flag) + "\n";
  return out + write_policy(lesson.policy, Defaults::Omit);
}

}  // namespace

int run_learn(CommandLine& line) {
  SandboxRequest request;
  OutputFile output(line, "-");
  std::optional<std::string> log;
  OutputFormat format{};
  line.value("--from-log", "FILE", "Run nothing, and learn from this audit log",
             [&](const std::string& file) { log = file; });
  add_environment_options(line, request);
  add_process_options(line, request);
  line.format(format);
  request.command = line.take_command();
  line.parse();
  request.command_line = line.memory();
  if (request.command.empty() == !log) {
    throw SetupError("Give either a command or --from-log", line.dashes_hint());
  }
  output.check();

  Observer observer(host_context().tmpdir);
  Diagnostics diagnostics;
  if (log) observer.add_log(*log, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;
  if (log && request.workdir) enter_directory(*request.workdir);
  const int status = log ? 0 : watch(request, !output.is_standard_output(), observer);
  const bool unstarted = status == kExitCannotExecute || status == kExitNotFound;
  if (unstarted && observer.seen().files.empty()) return status;

  const Machine machine(false);
  Lesson lesson = learn(observer.seen(), machine.context, machine.fs);
  lesson.policy.limits = request.limits;
  apply_environment_flags(request, lesson.policy.env);
  if (lesson.policy.env.mode != EnvMode::Scrub) lesson.policy.stated.add(Setting::EnvMode);
  // A value given on the command line may be a secret.
  for (const EnvSetting& setting : std::exchange(lesson.policy.env.set, {})) {
    lesson.flags.push_back("Not written: the value that --env gave " + setting.name);
  }
  if (status != 0)
    lesson.flags.emplace_back("The command did not succeed, so this may be incomplete");
  for (const std::string& flag : lesson.flags) print_err(labelled("WARN", flag));
  output.write(format == OutputFormat::JsonText ? json_line(to_json(lesson.policy, Defaults::Omit))
                                                : as_text(lesson));
  return status == 0 ? 0 : kExitProblem;
}

}  // namespace assay
