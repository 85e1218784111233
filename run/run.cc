#include "run/run.h"

#include <fcntl.h>

#include <algorithm>

#include "base/text.h"
#include "compiler/lower/lower.h"
#include "compiler/root/root.h"
#include "doctor/probe.h"
#include "doctor/trial.h"
#include "run/audit_summary.h"
#include "run/banner.h"
#include "run/exposed_secrets.h"
#include "run/git_review.h"
#include "run/layered_run.h"
#include "run/root_entry.h"
#include "run/surroundings.h"
#include "sandbox/confine/bpf_lsm.h"
#include "sandbox/host_context.h"
#include "sandbox/private_tmpdir.h"
#include "sandbox/process/launch.h"
#include "sandbox/services/ports.h"
#include "sandbox/services/services.h"
#include "sandbox/supervisor/callback/decider.h"

namespace assay {
namespace {

void require_sound(const RunRequest& request) {
  const Policy& policy = request.policy;
  for (const int descriptor : request.kept_descriptors) {
    if (fcntl(descriptor, F_GETFD) < 0) fail_to(fmt::format("keep descriptor {}", descriptor));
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
}

Context context_for(const RunRequest& request, const std::string& root) {
  Context context = host_context();
  context.root = root;
  context.upstream_variables = request.upstream_variables;
  context.command = request.command;
  note_descriptors(context, request.kept_descriptors);
  context.audit = request.audit;
  context.learns = request.learns;
  context.decided = request.callback.operations;
  context.backend_arguments = request.backend_arguments;
  // A layer's plan has other paths.
  context.postpones = !request.shows_every_rule && !request.wants_layer();
  return context;
}

/// The warnings that were lowered to notes, since the policy may mean what it says. Once the
/// command has failed, they are its likely causes.
Notices likely_causes(const Diagnostics& diagnostics) {
  Notices causes;
  for (const Diagnostic& diagnostic : diagnostics) {
    if (diagnostic.severity != Severity::Note || diagnostic.code >= Code::NamesVisible) continue;
    Diagnostic raised = diagnostic;
    raised.severity = Severity::Warning;
    causes.push_back(notice_of(raised));
  }
  return causes;
}

class SandboxRun {
 public:
  SandboxRun(const RunRequest& request, const std::string& root, const FileSystem& disk,
             RunListener& listener)
      : request_(request), disk_(disk), listener_(listener), context_(context_for(request, root)) {
    context_.tmpdir = tmp_.path();
    surroundings_.emplace(policy_, context_);
    const NetRules net{.connect = policy_.net.connect};
    if ((net.names_hosts() && !policy_.net.proxy.any()) || request.learns ||
        !policy_.net.services.empty())
      context_.proxy_port = proxy_listener_.emplace().address().port;
  }

  RunOutcome run() {
    // Asking first whether masks and a supervisor can be had would cost every run a process.
    Capabilities capabilities = probe_capabilities();
    capabilities.masks = !request_.wants_layer() || masks_available();
    capabilities.supervision = likely_supervision();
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
  RunOutcome run_with(const Capabilities& capabilities) {
    diagnostics_ = request_.diagnostics;
    const Plan& direct =
        request_.plans != nullptr
            ? request_.plans->compile(policy_, context_, disk_, capabilities, diagnostics_)
            : (plan_ = compile(policy_, context_, disk_, capabilities, diagnostics_));
    // These two are told as the reasons for degrading, or for refusing to.
    std::erase_if(diagnostics_, [&](const Diagnostic& diagnostic) {
      return diagnostic.code == Code::Conflict || is_about_missing_landlock(diagnostic);
    });
    if (!has_errors(diagnostics_)) check_arguments(direct);
    entry_.check(direct, diagnostics_);
    if (const std::optional<Result> refusal = refuse(direct)) return {*refusal};

    const Fd log_file = entry_.open_log(direct);
    AuditLog log =
        log_file ? AuditLog(log_file.get(), AuditLog::Format::JsonLines) : listener_.make_log();
    const Watch watch = watch_for(direct, request_.log_denials);
    if (!signals_) signals_.emplace();
    surroundings_->prepare(direct);
    std::optional<LayeredRun> layer;
    if (request_.wants_layer() && !direct.confined()) {
      throw SetupError("A layer needs a command that Landlock confines",
                       "use backend auto, and take the command out of commands.unsandboxed");
    }
    if (request_.wants_layer())
      layer.emplace(request_, direct, context_, capabilities, listener_, warn_);
    const Plan& plan = layer ? layer->plan_to_launch(diagnostics_) : direct;
    if (&plan != &direct) {
      check_arguments(direct);
      if (const std::optional<Result> refusal = refuse(plan)) return {*refusal};
    }
    Launch launch(plan,
                  {watch, request_.kept_descriptors, cgroup_.entrance(), request_.command_line,
                   request_.forked},
                  *signals_);
    // After the launch, so that the reaper is the first child and has no part in this.
    std::optional<Services> services;
    if (!plan.net.services.empty())
      services.emplace(plan.net, context_, *proxy_listener_, log, logged_requests(plan));
    if (!context_.decided.empty()) {
      decider_.emplace(request_.callback, plan, context_, log, launch.reaper(),
                       std::bind_front(&Launch::limit_memory, &launch));
    }
    announce(plan, watch, launch.watch_error());
    if (layer) layer->announce();
    launch.start();
    // On a layer, removing leftovers would count among the command's changes.
    const bool sweeps = !layer || !contains(direct.cwd, tmp_.path());
    CurrentPlan current(plan, context_, std::bind_front(&RunListener::on_diagnostics, &listener_));
    const Outcome outcome = supervise(launch, current, watch, log, services.has_value(), sweeps);
    if (services && !services->finish()) warn_("assay-services ended before the command did");
    RunEnd end{policy_, context_, log, watch, {}, log_warnings(log)};
    if (made_names_) {
      current.complete();
      std::ranges::move(review_git(current.get()), std::back_inserter(end.notices));
    }
    end.outcome = conclude(outcome, plan, end.notices);
    if (end.has_failed())
      std::ranges::move(likely_causes(diagnostics_), std::back_inserter(end.notices));
    listener_.on_end(end);
    return layer ? layer->conclude(end.outcome) : end.outcome;
  }

  Outcome supervise(Launch& launch, CurrentPlan& plan, Watch watch, AuditLog& log,
                    bool has_services, bool sweeps) {
    const bool proxies = plan.get().mediated().lookups || has_services;
    Supervisor supervisor(plan, watch, log, proxies ? &*proxy_listener_ : nullptr, launch.reaper(),
                          launch.ruleset());
    if (decider_) supervisor.consult(*decider_);
    const Outcome end = launch.wait(supervisor, [&] {
      plan.start_search();
      if (sweeps) tmp_.sweep_leftovers();
    });
    for (const std::string& warning : supervisor.warnings()) warn_(warning);
    reached_ = cgroup_.reached();
    if (supervisor.has_refused_forks()) reached_.add(Resource::Processes);
    made_names_ = supervisor.may_have_made_names();
    return end;
  }

  LoggedRequests logged_requests(const Plan& plan) const {
    if (request_.audit_log || plan.net.mode == NetMode::Audit) return LoggedRequests::All;
    return request_.log_denials ? LoggedRequests::Refused : LoggedRequests::None;
  }

  void check_arguments(const Plan& plan) {
    for (Diagnostic& exposure : secrets_in_arguments(plan, context_, disk_)) {
      if (policy_.fail_closed) exposure.severity = Severity::Error;
      diagnostics_.push_back(std::move(exposure));
    }
  }

  /// If the plan will not be launched, says why.
  std::optional<Result> refuse(const Plan& plan) {
    // Whoever asks for bpf-lsm, which adds to Landlock, has asked for no degradation.
    const bool degraded = (policy_.fail_closed || plan.backend == Backend::BpfLsm) &&
                          plan.file_mode() == FileMode::Degraded;
    if (!degraded && !has_errors(diagnostics_) && !plan.command.obstacle) return std::nullopt;
    Notices last_words = likely_causes(diagnostics_);
    std::erase_if(diagnostics_, [](const Diagnostic& d) { return d.severity == Severity::Note; });
    listener_.on_diagnostics(diagnostics_);
    if (degraded || (policy_.fail_closed && std::ranges::any_of(diagnostics_, is_wider))) {
      Notices notices = degradation_reasons(plan);
      notices.push_back(notice_of(Severity::Error, "Policy cannot be fully enforced"));
      for (const std::string& hint : degradation_hints(plan)) notices.back().add_hint(hint);
      listener_.on_notices(notices);
    }
    if (has_errors(diagnostics_)) return result_of(diagnostics_);
    if (degraded) return Result::Unenforceable;
    const auto& obstacle = *plan.command.obstacle;
    last_words.push_back(notice_of(Severity::Error, obstacle.message, obstacle.hint));
    listener_.on_notices(last_words);
    return obstacle.not_found ? Result::NotFound : Result::CannotExecute;
  }

  void announce(const Plan& plan, Watch watch, int watch_error) const {
    if (request_.must_log && watch_error != 0)
      throw SetupError(unwatched_message(watch, watch_error), "run outside other sandboxes");
    Notices warnings;
    const auto warn = [&](const std::string& message) {
      warnings.push_back(notice_of(Severity::Warning, message));
    };
    if (plan.file_mode() == FileMode::Degraded) {
      warnings = degradation_reasons(plan);
      warnings.push_back(
          notice_of(Severity::Note, "Degrading to Audit mode (containment disabled)"));
      warnings.back().severity = Severity::Warning;  // labelled INFO, but not to be missed
    }
    if (plan.external() && policy_.backend == Backend::Auto)
      warn(remedy_for(plan.capabilities.absence).cause + ", so bubblewrap stands in");
    if (plan.external() && request_.log_denials)
      warn(fmt::format("File refusals cannot be logged under {}", name_of(plan.backend)));
    if (watch_error != 0) warn(unwatched_message(watch, watch_error));
    std::ranges::move(surroundings_->warnings(), std::back_inserter(warnings));
    listener_.on_diagnostics(diagnostics_);
    listener_.on_start({plan, context_, watch_error == 0 ? watch : Watch(), std::move(warnings)});
  }

  std::string limit_reached(Resource resource) const {
    const uint64_t lowered = decider_ ? decider_->limit(resource) : 0;
    if (lowered != 0 && (!policy_.limits[resource] || lowered < policy_.limits[resource].value))
      return "the callback's limit is " + limit_text(resource, lowered);
    return fmt::format("limits.{} is {}", name_of(resource),
                       limit_text(resource, policy_.limits[resource].value));
  }

  RunOutcome end_by(Resource resource, Notices& notices) const {
    const bool time = resource == Resource::Timeout;
    notices.push_back(notice_of(
        Severity::Error, std::string("The command ran out of ") + (time ? "time" : "memory") +
                             ", and was ended: " + limit_reached(resource)));
    return time ? RunOutcome{Result::TimedOut} : RunOutcome{Result::Signalled, SIGKILL};
  }

  RunOutcome conclude(const Outcome& outcome, const Plan& plan, Notices& notices) const {
    if (decider_ && decider_->unanswered() != 0) {
      notices.push_back(
          notice_of(Severity::Warning, "The callback passed its deadline, which denied " +
                                           count_of(decider_->unanswered(), "call")));
    }
    if (reached_.has(Resource::Processes)) {
      notices.push_back(notice_of(Severity::Warning,
                                  "A fork was refused: " + limit_reached(Resource::Processes)));
    }
    if (reached_.has(Resource::Memory)) return end_by(Resource::Memory, notices);
    switch (outcome.kind) {
      case Outcome::Kind::Exited: return {Result::Exited, outcome.value};
      case Outcome::Kind::Signalled: return {Result::Signalled, outcome.value};
      case Outcome::Kind::Exceeded: return end_by(static_cast<Resource>(outcome.value), notices);
      case Outcome::Kind::NotExecuted: break;
    }
    notices.push_back(notice_of(
        Severity::Error,
        fmt::format("Cannot execute {}: {}", plan.command.executable, error_text(outcome.value)),
        outcome.value == ENOEXEC ? "a script needs a first line such as #!/bin/sh"
                                 : "check its mode, and that its file system is not noexec"));
    return {Result::CannotExecute};
  }

  const RunRequest& request_;
  const FileSystem& disk_;
  RunListener& listener_;
  const Policy& policy_ = request_.policy;
  const WarningSink warn_ = [this](const std::string& message) {
    listener_.on_notices({notice_of(Severity::Warning, message)});
  };
  Context context_;
  const Cgroup cgroup_{policy_.limits, context_.root.empty()};
  const RootEntry entry_{request_, context_};  ///< what follows is made inside the root
  const PrivateTmpdir tmp_{warn_};
  const ServicePorts service_ports_{policy_.net.services, context_};
  std::optional<Surroundings> surroundings_;
  Plan plan_;
  Flags<Resource> reached_;  ///< the limits that killed or refused something
  bool made_names_ = true;
  std::optional<ProxyListener> proxy_listener_;
  std::optional<Decider> decider_;
  Diagnostics diagnostics_;
  std::optional<BlockedSignals> signals_;
};

}  // namespace

RunOutcome run_sandboxed(RunRequest request, const FileSystem& disk, RunListener& listener) {
  require_sound(request);
  if (request.audit_log && !request.audit_log->starts_with('/'))
    request.audit_log = child_of(working_directory(), *request.audit_log);
  if (request.workdir && !request.policy.appearance.root) enter_directory(*request.workdir);
  std::string root;
  if (user_namespace_wanted_at(request.policy) != nullptr) {
    root = settle_root(request, disk);
    if (has_errors(request.diagnostics)) {
      listener.on_diagnostics(request.diagnostics);
      return {result_of(request.diagnostics)};
    }
  }
  return SandboxRun(request, root, disk, listener).run();
}

}  // namespace assay
