#include "compiler/lower/lower.h"

#include <algorithm>
#include <utility>

#include "compiler/lower/deny_strategy.h"
#include "compiler/lower/grants.h"

namespace assay {
namespace {

constexpr const char* kNoLandlock = "No file rule can be enforced: ";

void leave_files_open(Plan& plan) {
  for (ResolvedRule& rule : plan.rules) rule.lower_fidelity(Fidelity::Wider, "not enforced");
  for (Conflict& conflict : plan.conflicts) conflict.mechanism = Mechanism::None;
  plan.handled.fs = domain_only_bits(plan.capabilities.landlock_abi);
  if (plan.handled.fs != 0) plan.grants.push_back({"/", true, accesses_of(kAllRights)});
}

void guard_with_bpf(Plan& plan, const Span& whole, Diagnostics& diagnostics) {
  plan.automaton = build_deny_automaton(plan.rules);
  if (!plan.automaton) {
    diagnostics.emplace_back(Code::LimitExceeded, whole,
                             "The deny rules need more than bpf-lsm's limit of 65,536 states",
                             "each byte of a path takes about one; deny directories or patterns");
  }
  for (Conflict& conflict : plan.conflicts) {
    if (conflict.mechanism == Mechanism::None) conflict.mechanism = Mechanism::Bpf;
  }
  if (std::ranges::count(plan.rules, Effect::Deny, &Rule::effect) == 0) return;
  for (ResolvedRule& rule : plan.rules) {
    if (rule.effect == Effect::Allow && rule.form == Form::Tree && rule.rights.has(Right::Write)) {
      rule.lower_fidelity(Fidelity::Narrower, "no rename or link that changes which denies apply");
    }
  }
}

void narrow_writes_for_old_abi(Plan& plan, Diagnostics& diagnostics) {
  const int abi = plan.capabilities.landlock_abi;
  plan.guard_truncate = abi < kAbiTruncate;
  bool warned = false;
  for (ResolvedRule& rule : plan.rules) {
    if (rule.effect != Effect::Allow || !rule.rights.has(Right::Write)) continue;
    if (abi < kAbiRefer && rule.form == Form::Tree) {
      rule.lower_fidelity(Fidelity::Narrower, "no renames or links across directories");
      if (rule.origin != Origin::Baseline && !std::exchange(warned, true)) {
        diagnostics.emplace_back(Code::Narrower, rule.span,
                                 "On Landlock ABI 1, renames and links across directories fail",
                                 "use Linux 5.19 or later; mv falls back on copying");
      }
    }
    if (plan.guard_truncate) {
      rule.lower_fidelity(Fidelity::Narrower, "truncate(2) is refused; ftruncate and O_TRUNC work");
    }
  }
}

}  // namespace

bool is_about_missing_landlock(const Diagnostic& diagnostic) {
  return diagnostic.message.starts_with(kNoLandlock);
}

void lower(Plan& plan, const Coverage& denies, const FileSystem& fs, const Span& whole,
           Diagnostics& diagnostics) {
  const int abi = plan.capabilities.landlock_abi;
  const bool conflicted = plan.backend == Backend::Landlock && !plan.conflicts.empty();
  if (conflicted) report_conflicts(plan.conflicts, plan.rules, diagnostics);
  if (abi == 0) {
    Remedy remedy = remedy_for(plan.capabilities.absence);
    diagnostics.emplace_back(Code::Unenforceable, whole, kNoLandlock + remedy.cause,
                             std::move(remedy.fix));
  }
  if (plan.files == FileMode::Enforce && (conflicted || abi == 0)) plan.files = FileMode::Degraded;

  plan.handled = handled_by(abi);
  if (plan.files == FileMode::Enforce) {
    const bool bpf = plan.backend == Backend::BpfLsm;
    if (bpf) guard_with_bpf(plan, whole, diagnostics);
    make_grants(plan, bpf ? Splits() : choose_deny_strategy(plan, denies, diagnostics), denies, fs,
                diagnostics);
    narrow_writes_for_old_abi(plan, diagnostics);
  } else {
    leave_files_open(plan);
  }
}

}  // namespace assay
