#include "cli/render/run_printer.h"

#include "cli/render/console.h"
#include "run/audit_summary.h"
#include "run/banner.h"
#include "run/kept_changes.h"
#include "sandbox/host_file_system.h"

namespace assay {

AuditLog RunPrinter::make_log() {
  using Format = AuditLog::Format;
  return {STDERR_FILENO, isatty(STDERR_FILENO) != 0 ? Format::Text : Format::JsonLines};
}

void RunPrinter::on_diagnostics(const Diagnostics& diagnostics) {
  print_diagnostics(diagnostics, verbose ? Severity::Note : Severity::Warning);
}

void RunPrinter::on_start(const RunStart& start) {
  const Plan& plan = start.plan;
  const bool degraded = plan.file_mode() == FileMode::Degraded;
  std::string out = verbose ? plan_details(plan, start.context) : "";
  if (start.context.audit && !degraded)
    out += labelled("WARN", "--audit: file rules are not enforced");
  out += text_of(start.warnings);
  if (!quiet) out += (out.empty() ? "" : "\n") + banner(plan, start.watch);
  if (degraded) {
    for (const std::string& hint : degradation_hints(plan)) out += labelled("HINT", hint);
    out += labelled("HINT", "--fail-closed refuses to start instead");
  }
  print_err(out);
}

void RunPrinter::on_end(const RunEnd& end) {
  print_err(text_of(refusal_summary(end.log, end.policy, end.context, HostFileSystem(),
                                    end.has_failed() && (!quiet || end.watch.files))) +
            text_of(end.notices));
  const bool failed = end.outcome.result == Result::Exited && end.outcome.value != 0;
  if (failed && !end.watch.files && !quiet && isatty(STDERR_FILENO) != 0) {
    print_err(
        labelled("HINT", "if the sandbox was in the way, --log-denials shows what it refused"));
  }
}

void RunPrinter::on_changes(const Manifest& changes) { print_err(change_list(changes)); }

void RunPrinter::on_notices(const Notices& notices) {
  print_err(text_of(notices, quiet ? Severity::Warning : Severity::Note));
}

int exit_status_for(RunOutcome outcome) {
  switch (outcome.result) {
    case Result::Exited: return outcome.value;
    case Result::Signalled: return -outcome.value;
    case Result::TimedOut: return kExitTimeout;
    case Result::CannotExecute: return kExitCannotExecute;
    case Result::NotFound: return kExitNotFound;
    default: return kExitFailure;
  }
}

}  // namespace assay
