#include "compiler/lower/lower.h"

namespace assay {
namespace {

constexpr const char* kNoLandlock = "No file rule can be enforced: ";

FileMode choose_file_mode(const ResolvedPolicy& resolved, const Capabilities& host, bool audit,
                          const Span& whole, Diagnostics& diagnostics) {
  if (resolved.unsandboxed) return FileMode::Off;
  if (is_wrapper(resolved.backend)) return FileMode::Enforce;
  const bool conflicted = resolved.has_unenforced_conflicts();
  if (conflicted) report_conflicts(resolved.conflicts, resolved.rules, diagnostics);
  if (host.landlock_abi == 0) {
    const Remedy remedy = remedy_for(host.absence);
    diagnostics.emplace_back(Code::Unenforceable, whole, kNoLandlock + remedy.cause, remedy.fix);
  }
  if (audit) return FileMode::Audit;
  return conflicted || host.landlock_abi == 0 ? FileMode::Degraded : FileMode::Enforce;
}

bool is_required(const Policy& policy, Gap gap) {
  return std::ranges::count(policy.require, gap, &Requirement::closed) != 0;
}

/// A supervisor that cannot judge sends must know that no socket can send where it likes.
Supervision supervision_of(const Capabilities& host, const Context& context) {
  const bool undone =
      host.supervision == Supervision::NoDescriptors && context.inherits_datagram_socket;
  return undone ? Supervision::Blind : host.supervision;
}

bool holds_denies_by_name(const Policy& policy, const Capabilities& host, const Context& context) {
  return policy.backend == Backend::Auto && host.landlock_abi != 0 && !context.audit &&
         makes_calls(supervision_of(host, context)) && !is_required(policy, Gap::ExecRace);
}

/// In a user namespace root's files seem to be nobody's, and ssh stops at such a drop-in.
bool reads_ssh_drop_ins(const ResolvedPolicy& resolved, Resolver& resolver) {
  const std::string directory = "/etc/ssh/ssh_config.d";
  return resolved.evaluator.allows().beneath(directory).has(Access::Read) &&
         std::ranges::any_of(resolver.fs().list(directory).entries,
                             [](const DirectoryEntry& in) { return in.name.ends_with(".conf"); });
}

/// Rules out the mechanisms that this run could get around, or that the policy does not want.
Capabilities usable_of(Capabilities host, const Policy& policy, const ResolvedPolicy& resolved,
                       const Context& context) {
  host.supervision = supervision_of(host, context);
  host.landlock_abi = std::min(host.landlock_abi, kNewestAbi);
  // An inherited descriptor still leads into the mount namespace that has no masks.
  for (const Stream& stream : context.streams) {
    if (stream.directory || !resolved.evaluator.denies().at(stream.path).empty())
      host.masks = false;
  }
  if (is_required(policy, Gap::MaskReplacement)) host.masks = false;
  // Whoever can write to a cgroup's files can raise its limits.
  for (const ResolvedRule& rule : resolved.rules) {
    const bool touches = contains(rule.base, kCgroupMount) || contains(kCgroupMount, rule.base);
    if (touches && rule.effect == Effect::Allow && rule.rights.has(Right::Write)) host.cgroup = {};
  }
  if (policy.appearance.root) host.cgroup = {};  // its files are outside
  // Assay's own processes are in the command's user namespace, and would be counted.
  if (policy.appearance.root || policy.appearance.uid) host.own_process_count = false;
  const bool external = is_wrapper(resolved.backend);
  if (external && resolved.baseline != Baseline::System) host.process_tree = false;
  if (external || resolved.unsandboxed) {
    host.supervision = Supervision::Blind;
    host.own_process_count = false;
  }
  return host;
}

}  // namespace

Backend choose_backend(Backend wanted, const Capabilities& host, const Context& context,
                       Resolver& resolver) {
  // What cannot be logged cannot be audited, so an audit is always Assay's own.
  if (context.audit) return is_wrapper(wanted) ? Backend::Auto : wanted;
  const bool falls_back = wanted == Backend::Auto && host.landlock_abi == 0 && host.bubblewrap &&
                          !find_wrapper(Backend::Bubblewrap, context, resolver).obstacle;
  return falls_back ? Backend::Bubblewrap : wanted;
}

Horizon choose_horizon(const Policy& policy, const Capabilities& host, const Context& context) {
  if (policy.backend == Backend::BpfLsm) return Horizon::LaterDenies;
  return holds_denies_by_name(policy, host, context) ? Horizon::WritableTrees : Horizon::Launch;
}

Strategy choose_strategy(const Policy& policy, const ResolvedPolicy& resolved,
                         const Capabilities& host, const Context& context, Resolver& resolver,
                         Diagnostics& diagnostics) {
  const FileMode files = choose_file_mode(resolved, host, context.audit, policy.span, diagnostics);
  Capabilities usable = usable_of(host, policy, resolved, context);
  if (context.audit || files == FileMode::Degraded) usable.cgroup = {};  // its files are open too
  const bool by_name = holds_denies_by_name(policy, host, context);
  if (by_name && usable.masks && reads_ssh_drop_ins(resolved, resolver)) usable.masks = false;
  return {usable, files, plan_limits(policy.limits, usable, diagnostics), by_name};
}

bool is_about_missing_landlock(const Diagnostic& diagnostic) {
  return diagnostic.message.starts_with(kNoLandlock);
}

}  // namespace assay
