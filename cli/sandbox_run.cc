#include "cli/sandbox_run.h"

#include <fcntl.h>

#include <algorithm>

#include "cli/inputs.h"
#include "cli/layered_run.h"
#include "cli/render/audit_summary.h"
#include "cli/render/banner.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "compiler/lower/lower.h"
#include "compiler/plan_cache.h"
#include "doctor/probe.h"
#include "doctor/trial.h"
#include "sandbox/audit/log_file.h"
#include "sandbox/confine/bpf_lsm.h"
#include "sandbox/host_context.h"
#include "sandbox/private_tmpdir.h"
#include "sandbox/process/launch.h"

namespace assay {
namespace {

class SandboxRun {
 public:
  SandboxRun(const SandboxRequest& request, Policy policy, Diagnostics read, Context context,
             std::string log_path, const AuditLog::Sink& observer, const PrivateTmpdir& tmp,
             const Cgroup& cgroup)
      : request_(request),
        policy_(std::move(policy)),
        read_(std::move(read)),
        context_(std::move(context)),
        log_path_(std::move(log_path)),
        observer_(observer),
        tmp_(tmp),
        cgroup_(cgroup) {
    context_.tmpdir = tmp_.path();
    const NetRules net{.connect = policy_.net.connect};
    if (net.names_hosts() && !policy_.net.proxy.any())
      context_.proxy_port = proxy_listener_.emplace().address().port;
  }

  int run() {
    // Asking first whether masks and a supervisor can be had would cost every run a process.
    Capabilities capabilities = probe_capabilities();
    capabilities.masks = true;
    capabilities.supervision = Supervision::Available;
    capabilities.bubblewrap =
        capabilities.landlock_abi == 0 && !request_.wants_layer() && masks_available();
    if (capabilities.bubblewrap || is_wrapper(policy_.backend))
      context_.own_program = own_program();
    probe_limit_keeping(cgroup_, capabilities);
    for (;;) {
      try {
        return run_with(capabilities);
      } catch (const MasksUnavailable&) {
        if (!std::exchange(capabilities.masks, false)) throw;
        capabilities.own_process_count = false;
      } catch (const SupervisionUnavailable& failure) {
        capabilities.supervision = failure.lack;
      }
    }
  }

 private:
  int run_with(const Capabilities& capabilities) {
    diagnostics_ = read_;
    const Plan& plan =
        request_.plans != nullptr
            ? request_.plans->compile(policy_, context_, host_disk(), capabilities, diagnostics_)
            : (plan_ = compile(policy_, context_, host_disk(), capabilities, diagnostics_));
    // These two are told as the reasons for degrading, or for refusing to.
    std::erase_if(diagnostics_, [&](const Diagnostic& diagnostic) {
      return diagnostic.code == Code::Conflict || is_about_missing_landlock(diagnostic);
    });
    if (const int status = refuse(plan)) return status;

    const Fd log_file = request_.audit_log ? open_log_file(log_path_, plan) : Fd();
    AuditLog log = observer_ ? AuditLog(observer_) : log_to(log_file);
    const Watch watch = watch_for(plan, request_.log_denials);
    if (!signals_) signals_.emplace();
    std::optional<LayeredRun> layer;
    if (request_.wants_layer() && !plan.confined()) {
      throw SetupError("A layer needs a command that Landlock confines",
                       "use backend auto, and take the command out of commands.unsandboxed");
    }
    if (request_.wants_layer()) layer.emplace(request_, plan, context_);
    Launch launch(plan,
                  {watch, request_.kept_descriptors, cgroup_.entrance(), request_.command_line},
                  *signals_);
    if (observer_ && launch.watch_error() != 0) {
      throw SetupError(unwatched_message(watch, launch.watch_error()),
                       "run outside other sandboxes");
    }
    announce(plan, watch, launch.watch_error());
    if (layer) layer->announce();
    launch.start();
    // On a layer, removing them would count among the command's changes.
    if (!layer || !contains(plan.cwd, tmp_.path())) tmp_.sweep_leftovers();
    const Outcome outcome = [&] {
      Supervisor supervisor(plan, watch, log,
                            plan.mediated().proxy_port == 0 ? nullptr : &*proxy_listener_,
                            launch.reaper());
      const Outcome end = launch.wait(supervisor);
      reached_ = cgroup_.reached();
      if (supervisor.has_refused_forks()) reached_.add(Resource::Processes);
      return end;
    }();
    if (!observer_) print_err(refusal_summary(log, context_, host_disk()));
    print_err(log_warnings(log));
    const int status = conclude(outcome, plan, watch);
    return layer ? layer->conclude(status) : status;
  }

  static bool on_terminal() { return isatty(STDERR_FILENO) != 0; }

  static AuditLog log_to(const Fd& file) {
    using Format = AuditLog::Format;
    return {file ? file.get() : STDERR_FILENO,
            !file && on_terminal() ? Format::Text : Format::JsonLines};
  }

  /// Says why the plan will not be launched and returns the exit status, or returns 0.
  int refuse(const Plan& plan) const {
    // Whoever asks for bpf-lsm, which adds to Landlock, has asked for no degradation.
    const bool degraded = (policy_.fail_closed || plan.backend == Backend::BpfLsm) &&
                          plan.file_mode() == FileMode::Degraded;
    if (!degraded && !has_errors(diagnostics_) && !plan.command.obstacle) return 0;
    print_diagnostics(diagnostics_, Severity::Warning);
    if (degraded || (policy_.fail_closed && std::ranges::any_of(diagnostics_, is_wider))) {
      print_err(degradation_reasons(plan) + labelled("ERROR", "Policy cannot be fully enforced") +
                degradation_hints(plan));
    }
    if (degraded || has_errors(diagnostics_)) return kExitFailure;
    print_error(plan.command.obstacle->message, plan.command.obstacle->hint);
    return plan.command.obstacle->not_found ? kExitNotFound : kExitCannotExecute;
  }

  void announce(const Plan& plan, Watch watch, int watch_error) const {
    print_diagnostics(diagnostics_, request_.verbose ? Severity::Note : Severity::Warning);
    const bool degraded = plan.file_mode() == FileMode::Degraded;
    std::string out = request_.verbose ? plan_details(plan, context_) : "";
    if (degraded) {
      out += degradation_reasons(plan) + "INFO: Degrading to Audit mode (containment disabled)\n";
    } else if (context_.audit && !observer_) {
      out += labelled("WARN", "--audit: file rules are not enforced");
    }
    if (plan.external() && policy_.backend == Backend::Auto) {
      out += labelled("WARN",
                      remedy_for(plan.capabilities.absence).cause + ", so bubblewrap stands in");
    }
    if (plan.external() && request_.log_denials)
      out += labelled("WARN",
                      "File refusals cannot be logged under " + std::string(name_of(plan.backend)));
    if (watch_error != 0) out += labelled("WARN", unwatched_message(watch, watch_error));
    if (!request_.quiet)
      out += (out.empty() ? "" : "\n") + banner(plan, watch_error == 0 ? watch : Watch());
    if (degraded) {
      out += degradation_hints(plan) + labelled("HINT", "--fail-closed refuses to start instead");
    }
    print_err(out);
  }

  std::string limit_reached(Resource resource) const {
    return "limits." + std::string(name_of(resource)) + " is " +
           limit_text(resource, policy_.limits[resource].value);
  }

  int end_by(Resource resource) const {
    const bool time = resource == Resource::Timeout;
    print_error(std::string("The command ran out of ") + (time ? "time" : "memory") +
                    ", and was ended: " + limit_reached(resource),
                "");
    return time ? kExitTimeout : -SIGKILL;
  }

  int conclude(const Outcome& outcome, const Plan& plan, Watch watch) const {
    if (reached_.has(Resource::Processes)) {
      print_err(labelled("WARN", "A fork was refused: " + limit_reached(Resource::Processes)));
    }
    if (reached_.has(Resource::Memory)) return end_by(Resource::Memory);
    switch (outcome.kind) {
      case Outcome::Kind::Signalled: return -outcome.value;
      case Outcome::Kind::Exceeded: return end_by(static_cast<Resource>(outcome.value));
      case Outcome::Kind::NotExecuted:
        print_error("Cannot execute " + plan.command.executable + ": " + error_text(outcome.value),
                    outcome.value == ENOEXEC
                        ? "a script needs a first line such as #!/bin/sh"
                        : "check its mode, and that its file system is not noexec");
        return kExitCannotExecute;
      case Outcome::Kind::Exited: break;
    }
    if (outcome.value != 0 && !watch.files && !request_.quiet && on_terminal()) {
      print_err(
          labelled("HINT", "if the sandbox was in the way, --log-denials shows what it refused"));
    }
    return outcome.value;
  }

  const SandboxRequest& request_;
  const Policy policy_;
  const Diagnostics read_;  ///< what the reader found
  Context context_;
  const std::string log_path_;
  const AuditLog::Sink& observer_;
  const PrivateTmpdir& tmp_;
  const Cgroup& cgroup_;
  Plan plan_;
  Flags<Resource> reached_;  ///< the limits that killed or refused something
  std::optional<ProxyListener> proxy_listener_;
  Diagnostics diagnostics_;
  std::optional<BlockedSignals> signals_;
};

}  // namespace

int run_sandboxed(const SandboxRequest& request, Policy policy, Diagnostics read,
                  const AuditLog::Sink& observer) {
  for (const int descriptor : request.kept_descriptors) {
    if (fcntl(descriptor, F_GETFD) < 0) fail_to("keep descriptor " + std::to_string(descriptor));
  }
  if (policy.backend == Backend::BpfLsm && !request.audit) require_bpf_lsm();
  if (request.audit && policy.fail_closed) {
    throw SetupError("--audit enforces no file rule, so it cannot go with fail-closed",
                     "use --log-denials to enforce and log");
  }

  if (!request.backend_arguments.empty() && (!is_wrapper(policy.backend) || request.audit)) {
    throw SetupError("--backend-arg is for another program's sandbox",
                     "add --backend bubblewrap or --backend firejail");
  }

  std::string log_path = request.audit_log.value_or("/");
  if (!log_path.starts_with('/')) log_path = child_of(working_directory(), log_path);
  if (request.workdir) enter_directory(*request.workdir);
  Context context = host_context();
  context.command = request.command;
  note_descriptors(context, request.kept_descriptors);
  context.audit = request.audit;
  context.backend_arguments = request.backend_arguments;
  const PrivateTmpdir tmp;
  const Cgroup cgroup(policy.limits);
  return SandboxRun(request, std::move(policy), std::move(read), std::move(context),
                    std::move(log_path), observer, tmp, cgroup)
      .run();
}

}  // namespace assay
