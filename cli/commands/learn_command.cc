#include <fcntl.h>

#include "base/fd.h"
#include "base/json.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/options/output_file.h"
#include "cli/options/run_options.h"
#include "cli/render/console.h"
#include "cli/render/run_printer.h"
#include "policy/language/writer.h"
#include "sandbox/audit/observation_collector.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

/// Hands the audit events to a collector, and prints only what went wrong.
class LearningRun final : public RunPrinter {
 public:
  explicit LearningRun(ObservationCollector& collector) : collector_(collector) {}

  AuditLog make_log() override {
    return AuditLog([this](const AuditEvent& event) {
      collector_.add(event);
      return true;
    });
  }
  void on_start(const RunStart& start) override { on_notices(start.warnings); }
  void on_end(const RunEnd& end) override { on_notices(end.notices); }

 private:
  ObservationCollector& collector_;
};

/// Runs the command with nothing granted and nothing enforced, so that all it does is logged.
int watch(RunRequest request, bool keeps_output, ObservationCollector& collector) {
  print_warning(
      "The learning run is UNCONFINED: the command can read, change and "
      "reach all that you can. Learn only from code that you trust.");
  // The run closes our standard output. If the policy is to go there, the command's must not.
  const Fd output(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3));
  if (!keeps_output) dup2(STDERR_FILENO, STDOUT_FILENO);
  request.audit = request.must_log = true;
  // Behind a proxy, the only name that the command looks up is the proxy's.
  request.learns =
      std::ranges::all_of(std::array{"http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"},
                          [](const char* name) { return host_variable(name).empty(); });
  LearningRun listener(collector);
  const RunOutcome outcome = run_sandboxed(std::move(request), host_disk(), listener);
  dup2(output.get(), STDOUT_FILENO);
  return exit_status_for(outcome);
}

std::string heading_for(const Lesson& lesson) {
  std::string out = "# Learned from one run. Remove what the command should not need.\n";
  for (const std::string& flag : lesson.flags) out += fmt::format("# {}\n", printable(flag));
  return out;
}

}  // namespace

int run_learn(CommandLine& line) {
  RunRequest request{{.name = "learn", .span = start_of("learn"), .baseline = Baseline::Command}};
  OutputFile output(line, "-");
  std::optional<std::string> log;
  line.value("--from-log", "FILE", "Run nothing, and learn from this audit log",
             [&](const std::string& file) { log = file; });
  RunOptions options(line, request);
  const OutputFormat format = line.parse_with_format();
  if (request.command.empty() == !log) {
    throw SetupError("Give either a command or --from-log", line.dashes_hint());
  }
  output.check();

  ObservationCollector collector(host_context().tmpdir);
  Diagnostics diagnostics;
  if (log) collector.add_log(*log, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;
  if (log && request.workdir) enter_directory(*request.workdir);
  options.apply_to(request.policy);
  if (request.policy.appearance.root)
    throw SetupError("--root cannot go with learn", "use \"assay sandbox --audit --root DIR\"");
  const int status = log ? 0 : watch(request, !output.is_standard_output(), collector);
  const bool unstarted = status == kExitCannotExecute || status == kExitNotFound;
  if (unstarted && collector.seen().files.empty()) return status;

  const Machine machine(false);
  Lesson lesson = learn(collector.seen(), machine.context, machine.fs);
  options.apply_to(lesson.policy);
  if (lesson.policy.env.mode != EnvMode::Scrub) lesson.policy.stated.add(Setting::EnvMode);
  // A value given on the command line may be a secret.
  for (const EnvSetting& setting : std::exchange(lesson.policy.env.set, {})) {
    lesson.flags.push_back("Not written: the value that --env gave " + setting.name);
  }
  const bool has_proxy = !(host_variable("https_proxy") + host_variable("HTTPS_PROXY") +
                           host_variable("http_proxy") + host_variable("HTTP_PROXY"))
                              .empty();
  if (has_proxy && !lesson.policy.net.connect.empty()) {
    lesson.flags.emplace_back(
        "A rule for your proxy's address opens every host behind it; name the hosts in its place");
  }
  if (status != 0)
    lesson.flags.emplace_back("The command did not succeed, so this may be incomplete");
  for (const std::string& flag : lesson.flags) print_warning(flag);
  output.write(lesson.policy, format, heading_for(lesson));
  return status == 0 ? 0 : kExitProblem;
}

}  // namespace assay
