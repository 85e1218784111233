#include "compiler/lower/lower.h"

#include <set>
#include <utility>

#include "base/text.h"
#include "compiler/lower/callback.h"
#include "compiler/lower/ioctl_rules.h"
#include "policy/language/keys.h"

namespace assay {
namespace {

std::optional<DenyAutomaton> guard_with_bpf(ResolvedPolicy& resolved, const Span& whole,
                                            Diagnostics& diagnostics) {
  std::optional<DenyAutomaton> automaton = build_deny_automaton(resolved.rules);
  if (!automaton) {
    diagnostics.emplace_back(Code::LimitExceeded, whole,
                             "The deny rules need more than bpf-lsm's limit of 65,536 states",
                             "each byte of a path takes about one; deny directories or patterns");
  }
  for (Conflict& conflict : resolved.conflicts) {
    if (conflict.mechanism == Mechanism::None) conflict.mechanism = Mechanism::Bpf;
  }
  if (!resolved.has_denies()) return automaton;
  for (ResolvedRule& rule : resolved.rules) {
    if (rule.is_writable_tree()) {
      rule.lower_fidelity(Fidelity::Narrower, "no rename or link that changes which denies apply");
    }
  }
  return automaton;
}

void narrow_writes_for_old_abi(std::span<ResolvedRule> rules, int abi, Diagnostics& diagnostics) {
  bool warned = false;
  for (ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow || !rule.rights.has(Right::Write)) continue;
    if (abi < kAbiRefer && rule.form == Form::Tree) {
      rule.lower_fidelity(Fidelity::Narrower, "no renames or links across directories");
      if (rule.origin != Origin::Baseline && !std::exchange(warned, true)) {
        diagnostics.emplace_back(Code::Narrower, rule.span,
                                 "On Landlock ABI 1, renames and links across directories fail",
                                 "use Linux 5.19 or later; mv falls back on copying");
      }
    }
    if (abi < kAbiTruncate) {
      rule.lower_fidelity(Fidelity::Narrower, "truncate(2) is refused; ftruncate and O_TRUNC work");
    }
  }
}

/// Whether a deny could ever cover a name that Landlock lets the command write to.
bool denies_reach_writes(const ResolvedPolicy& resolved, const Privacy& privacy) {
  std::set<std::string_view> denied;
  std::set<std::string_view> writable;
  for (const PrivateDirectory& directory : privacy.directories) writable.insert(directory.path);
  for (const ResolvedRule& rule : resolved.rules) {
    if (!rule.rights.has(Right::Write)) continue;
    auto& names = rule.effect == Effect::Deny ? denied : writable;
    names.insert(rule.base);
    for (const Place& place : rule.places)
      std::ranges::copy(place.names(), std::inserter(names, names.end()));
  }
  const auto lies_in = [](const std::set<std::string_view>& trees) {
    return [&trees](std::string_view path) {
      while (!trees.contains(path) && path != "/") path = parent_of(path);
      return trees.contains(path);
    };
  };
  return std::ranges::any_of(denied, lies_in(writable)) ||
         std::ranges::any_of(writable, lies_in(denied));
}

Confined lower_confined(const Policy& policy, ResolvedPolicy& resolved, const Strategy& strategy,
                        const Context& context, Resolver& resolver, Diagnostics& diagnostics) {
  const FileSystem& fs = resolver.fs();
  const int abi = strategy.usable.landlock_abi;
  NetRules& net = resolved.net;
  Confined run{strategy.files, {handled_by(abi)}};
  auto& [handled, grants, ports] = run.ruleset;
  DenyStrategy denies;
  if (run.files == FileMode::Enforce) {
    run.privacy = plan_privacy(policy, resolved, strategy, resolver, diagnostics);
    denies.supervised = supervision_for(run.privacy);
    denies.supervised.writes |= !resolved.git.repositories.postponed.empty();
    if (!context.decided.empty()) denies.supervised = {true, true, true};
    if (resolved.backend == Backend::BpfLsm) {
      run.automaton = guard_with_bpf(resolved, policy.span, diagnostics);
    } else {
      denies = guard_denies(resolved, strategy, denies.supervised, resolver, diagnostics);
    }
    grants = make_grants(resolved.rules, denies, resolved.evaluator.denies(), fs, diagnostics);
    for (const PrivateDirectory& directory : run.privacy.directories) {
      if (!run.privacy.mounted)
        grants.push_back({directory.path, true, directory.accesses, kNoRule});
    }
    run.mounts = std::move(denies.mounts);
    narrow_writes_for_old_abi(resolved.rules, abi, diagnostics);
  } else {
    for (ResolvedRule& rule : resolved.rules) rule.lower_fidelity(Fidelity::Wider, "not enforced");
    for (Conflict& conflict : resolved.conflicts) conflict.mechanism = Mechanism::None;
    handled.fs = domain_only_bits(abi);
    if (handled.fs != 0) grants = {{"/", true, accesses_of(kAllRights)}};
  }
  // Landlock's right for Unix sockets goes with write, and knows no exception either way.
  if (net.any_unix || !net.unix_sockets.empty() || run.privacy.supervises_directories() ||
      (resolved.has_denies() && denies_reach_writes(resolved, run.privacy)))
    handled.fs &= ~kResolveUnixBit;
  PortRules tcp = make_port_rules(net, strategy.usable, policy.span, diagnostics);
  handled.net = tcp.handled;
  ports = std::move(tcp.grants);

  run.mediated = plan_mediation(resolved, strategy, handled, denies.supervised, context);
  mediate_for_callback(run.mediated, context.decided, strategy.usable.supervision);
  if (denies.supervised.writes && policy.process[Switch::CoreDumps] == true) {
    diagnostics.emplace_back(Code::Narrower, policy.span,
                             "Core dumps stay off: the kernel would write one to a denied name too",
                             "remove process.core_dumps, or the denies inside writable trees");
  }
  run.gaps = find_gaps(resolved, strategy, run, policy.require, diagnostics);
  return run;
}

/// A refused call fails, and a C library that cannot set itself up just crashes.
void check_startup_calls(const Policy& policy, Diagnostics& diagnostics) {
  if (!policy.syscalls.allow) return;
  const std::vector<Reference>& allowed = *policy.syscalls.allow;
  std::vector<std::string_view> missing = {"mmap", "mprotect", "openat", "read", "close"};
#ifdef __x86_64__
  missing.emplace_back("arch_prctl");
#endif
  std::erase_if(missing, [&](std::string_view name) {
    return std::ranges::count(allowed, name, &Reference::text) != 0;
  });
  if (missing.empty()) return;
  diagnostics
      .emplace_back(Code::Narrower, policy.span_of("syscalls.allow"),
                    fmt::format("syscalls.allow {}, so most programs crash as they start",
                                allowed.empty() ? "is empty and refuses every system call"
                                                : "lacks " + join(missing, ", ")),
                    "list every call that \"strace -fc COMMAND\" shows, or use syscalls.deny in "
                    "its place")
      .severity = Severity::Note;
}

void check_remapping(const Policy& policy, const ResolvedPolicy& resolved, Supervision supervision,
                     Diagnostics& diagnostics) {
  if (!resolved.net.remap_ports || makes_calls(supervision)) return;
  Remedy remedy = remedy_for(supervision);
  if (is_wrapper(resolved.backend)) remedy = {"this backend has no supervisor", "use backend auto"};
  if (resolved.unsandboxed)
    remedy = {"the command runs unconfined", "take it out of commands.unsandboxed"};
  diagnostics.emplace_back(Code::Narrower, policy.span_of("net.remap_ports"),
                           "Ports are not remapped, because " + remedy.cause, remedy.fix);
}

}  // namespace

Sandbox lower(const Policy& policy, ResolvedPolicy& resolved, const Strategy& strategy,
              const Context& context, Resolver& resolver, Diagnostics& diagnostics) {
  SeccompRules seccomp{compile_syscalls(policy.syscalls, diagnostics)};
  check_remapping(policy, resolved, strategy.usable.supervision, diagnostics);
  if (resolved.unsandboxed) return Unconfined{};
  check_startup_calls(policy, diagnostics);
  seccomp.opens_devices = context.inherits_device || grants_devices(resolved.rules);
  // A filter on socket(2) does not hold an IP socket that the command is born with.
  const bool inherits = context.inherits_ip_socket && resolved.net.mode == NetMode::Block;
  if (context.inherits_raw_socket && resolved.net.mode == NetMode::Block) {
    diagnostics.emplace_back(Code::Unenforceable, policy.span_of("net.mode"),
                             "The command inherits a raw socket, and can send on it to any address",
                             "do not pass that descriptor on");
  }

  if (is_wrapper(resolved.backend)) {
    External run =
        lower_external(policy, resolved, strategy.limits, context, resolver, diagnostics);
    plan_privacy(policy, resolved, strategy, resolver, diagnostics);  // which holds none
    seccomp.guard_listen = inherits;
    run.seccomp = std::move(seccomp);
    return run;
  }
  Confined run = lower_confined(policy, resolved, strategy, context, resolver, diagnostics);
  seccomp.guard_listen = inherits && resolved.net.is_closed() && !run.mediated.listen;
  seccomp.guard_truncate =
      run.files == FileMode::Enforce && strategy.usable.landlock_abi < kAbiTruncate;
  run.seccomp = std::move(seccomp);
  return run;
}

}  // namespace assay
