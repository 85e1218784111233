#pragma once

#include "compiler/plan/plan.h"

// The passes from a resolved policy to a sandbox, in the order in which they run. Each returns its
// own part. Of the rules and conflicts that it is given, it only marks how exactly they are held.
// `whole` is where to point a diagnostic that is about no one rule.

namespace assay {

// strategy.cc and limits.cc

/// Which of the host's mechanisms hold one run.
struct Strategy {
  Capabilities usable;
  FileMode files;
  PlannedLimits limits;
  bool by_name = false;  ///< the supervisor may hold denies
};

/// The backend to use for the one that is `wanted`.
Backend choose_backend(Backend wanted, const Capabilities& host, const Context& context,
                       Resolver& resolver);
/// How far the patterns of `policy`, whose backend is chosen, can be held.
Horizon choose_horizon(const Policy& policy, const Capabilities& host, const Context& context);
Strategy choose_strategy(const Policy& policy, const ResolvedPolicy& resolved,
                         const Capabilities& host, const Context& context, Resolver& resolver,
                         Diagnostics& diagnostics);
/// Chooses the best mechanism that the host has for each limit, and reports those that are wider.
PlannedLimits plan_limits(const Limits& limits, const Capabilities& capabilities,
                          Diagnostics& diagnostics);
/// Whether `diagnostic` is the one for a kernel without Landlock.
bool is_about_missing_landlock(const Diagnostic& diagnostic);

// lower.cc, which runs the passes below

Sandbox lower(const Policy& policy, ResolvedPolicy& resolved, const Strategy& strategy,
              const Context& context, Resolver& resolver, Diagnostics& diagnostics);

// syscall_lists.cc

/// A name that only another architecture has is skipped, so that one policy serves them all.
SyscallRules compile_syscalls(const SyscallLists& lists, Diagnostics& diagnostics);

// denies_to_automaton.cc

/// Nothing if it would need more than kMaxStates.
std::optional<DenyAutomaton> build_deny_automaton(std::span<const ResolvedRule> rules);

// private_places.cc

/// Mounts them where that is exact, and else has the supervisor hold them. Reports those that
/// nothing can hold.
Privacy plan_privacy(const Policy& policy, const ResolvedPolicy& resolved, const Strategy& strategy,
                     Resolver& resolver, Diagnostics& diagnostics);
/// The calls that the supervisor must judge for that.
FileSupervision supervision_for(const Privacy& privacy);

// denies_to_mechanisms.cc

/// How the denies that lie inside granted trees are enforced.
struct DenyStrategy {
  FileSupervision supervised;
  std::vector<PlannedMount> mounts;
  /// For each directory on the way to a carved deny, the accesses that must not be granted on it.
  PathMap<Accesses> splits;
  std::vector<std::string> sealed;  ///< denied directories into which nothing may be moved
};

/// A deny in a read-only tree is carved, which costs nothing there. In a writable tree the
/// supervisor holds it, with the help of masks if those spare it from making every open. Without a
/// supervisor it is masked, or else carved. `anyway` is what is supervised for other reasons.
DenyStrategy guard_denies(ResolvedPolicy& resolved, const Strategy& strategy,
                          FileSupervision anyway, Resolver& resolver, Diagnostics& diagnostics);

// allows_to_grants.cc

/// Where a directory is split, its children that exist now are granted in its place.
std::vector<Grant> make_grants(std::span<ResolvedRule> rules, const DenyStrategy& strategy,
                               const Coverage& denies, const FileSystem& fs,
                               Diagnostics& diagnostics);

// network_to_ports.cc

struct PortRules {
  uint64_t handled = 0;
  std::vector<PortGrant> grants;
};

/// Landlock's share of the network rules. Reports the exceptions that nothing can hold.
PortRules make_port_rules(NetRules& net, const Capabilities& usable, const Span& whole,
                          Diagnostics& diagnostics);

// mediation.cc

/// Has the supervisor close what a ruleset that handles `handled` leaves open.
Mediation plan_mediation(const ResolvedPolicy& resolved, const Strategy& strategy,
                         const Handled& handled, FileSupervision files, const Context& context);
/// What stays open even so. Reports each of those that is `required`.
std::vector<Gap> find_gaps(const ResolvedPolicy& resolved, const Strategy& strategy,
                           const Confined& run, std::span<const Requirement> required,
                           Diagnostics& diagnostics);
/// What the gaps leave open, in a few words each.
std::string describe(std::span<const Gap> gaps);

// external_backend.cc

/// Reports what is wider under bubblewrap or Firejail, or cannot be spelt for them.
External lower_external(const Policy& policy, ResolvedPolicy& resolved, const PlannedLimits& limits,
                        const Context& context, Resolver& resolver, Diagnostics& diagnostics);
/// The program of such a backend, looked up on the caller's PATH.
Command find_wrapper(Backend backend, const Context& context, Resolver& resolver);

}  // namespace assay
