#include "base/text.h"
#include "compiler/lower/lower.h"

namespace assay {
namespace {

/// Whether the policy refuses some Unix socket, and Landlock does not see to that.
bool leaves_unix_sockets(const ResolvedPolicy& resolved, const Handled& handled) {
  return (handled.fs & kResolveUnixBit) == 0 && (!resolved.net.any_unix || resolved.has_denies());
}

Remedy why_open(Gap gap, FileMode files, Supervision supervision) {
  const bool of_files = gap == Gap::UnixSockets || gap == Gap::Metadata || gap == Gap::DeviceIoctl;
  if (of_files && files != FileMode::Enforce)
    return {"file rules are not enforced", "mend that first"};
  switch (gap) {
    case Gap::Ipc: return {"nothing closes it", "remove it from \"require\""};
    case Gap::DeviceIoctl: return {"it takes Landlock ABI 5", "use Linux 6.10 or later"};
    case Gap::Signals: return {"it takes Landlock ABI 6", "use Linux 6.12 or later"};
    case Gap::UncountedMemory: return {"it takes a cgroup", "see \"assay doctor\""};
    case Gap::Tracing: return {"it takes Landlock", "see \"assay doctor\""};
    default: break;
  }
  if (!makes_calls(supervision)) return remedy_for(supervision);
  return {"it takes Landlock ABI 6", "use Linux 6.12 or later, or remove \"unix: any\""};
}

std::string_view words_for(Gap gap) {
  switch (gap) {
    case Gap::UnixSockets: return "Unix sockets by path";
    case Gap::Metadata: return "file metadata (chmod, chown, times, xattrs)";
    case Gap::Ipc: return "System V IPC";
    case Gap::DeviceIoctl: return "ioctl on readable devices";
    case Gap::Signals: return "signals to outside processes";
    case Gap::AbstractSockets: return "abstract Unix sockets";
    case Gap::Tracing: return "tracing outside processes";
    case Gap::UncountedMemory: return "memory held in files, pipes and the kernel";
    case Gap::Scheduling: return "priority and affinity of outside processes";
    case Gap::ExecRace: return "a denied file, if it is a program, being raced into running";
    case Gap::MaskReplacement: break;
  }
  return "a masked path that is replaced from outside";
}

}  // namespace

Mediation plan_mediation(const ResolvedPolicy& resolved, const Strategy& strategy,
                         const Handled& handled, FileSupervision files, const Context& context) {
  const Supervision supervision = strategy.usable.supervision;
  if (!makes_calls(supervision)) return {.processes = supervision == Supervision::Blind};
  const NetRules& net = resolved.net;
  const bool enforced = strategy.files == FileMode::Enforce;
  const bool proxied = net.needs_own_proxy(supervision);
  const bool exceptions = net.mode == NetMode::Block && net.has_exceptions();
  const bool ports_suffice = (handled.net & tcp_bit(Direction::Connect)) != 0 &&
                             net.resolvers.empty() &&
                             std::ranges::all_of(net.connect, &Endpoint::is_bare_port);
  const bool borrows = supervision == Supervision::Available;
  // A filter on socket(2) does not hold an IP socket that the command is born with.
  const bool inherits = context.inherits_ip_socket && net.mode == NetMode::Block;
  // A socket that is held for `listen` must be let go of when it connects instead.
  const bool sockets = proxied || !net.services.empty() || inherits || net.remap_ports ||
                       (exceptions && !(ports_suffice && borrows)) ||
                       (enforced && leaves_unix_sockets(resolved, handled));
  // On a closed network, only a socket that was handed in could listen. Peers see Assay in any
  // case, if it connects.
  return {.sockets = sockets,
          .sends = sockets && borrows,
          .listen = exceptions || (net.is_closed() && sockets),
          .metadata = enforced,
          .files = files,
          .forks = strategy.limits.uses(LimitMechanism::Supervisor),
          .processes = true,
          .proxy_port = proxied ? context.proxy_port : uint16_t{0},
          .lookups = proxied || (context.learns && net.mode == NetMode::Audit),
          .ports = net.remap_ports};
}

std::vector<Gap> find_gaps(const ResolvedPolicy& resolved, const Strategy& strategy,
                           const Confined& run, std::span<const Requirement> required,
                           Diagnostics& diagnostics) {
  const int abi = strategy.usable.landlock_abi;
  const Supervision supervision = strategy.usable.supervision;
  const Handled& handled = run.ruleset.handled;
  const bool enforced = run.files == FileMode::Enforce;
  // An outer supervisor connects in its own name, which no rule of ours sees.
  const bool nested = supervision == Supervision::Taken;
  const std::pair<Gap, bool> candidates[] = {
      {Gap::UnixSockets, leaves_unix_sockets(resolved, handled)
                             ? !enforced || !run.mediated.sockets
                             : nested && (handled.fs & kResolveUnixBit) != 0},
      {Gap::Metadata, !run.mediated.metadata},
      {Gap::Ipc, true},
      {Gap::DeviceIoctl, !enforced || abi < kAbiIoctl},
      {Gap::Signals, abi < kAbiScopes},
      {Gap::AbstractSockets, !run.mediated.sockets && (abi < kAbiScopes || nested)},
      {Gap::Tracing, handled.fs == 0},
      {Gap::Scheduling, !run.mediated.processes},
      {Gap::MaskReplacement, !run.mounts.empty()},
      {Gap::ExecRace, run.mediated.files.programs},
      {Gap::UncountedMemory, strategy.limits.held(Resource::Memory, LimitMechanism::Sampling) != 0},
  };
  std::vector<Gap> gaps;
  for (const auto& [gap, open] : candidates) {
    if (open) gaps.push_back(gap);
  }
  for (const auto& [gap, span] : required) {
    if (std::ranges::count(gaps, gap) == 0) continue;
    const Remedy remedy = why_open(gap, run.files, supervision);
    diagnostics.emplace_back(
        Code::Unenforceable, span,
        fmt::format("Required but not covered, because {}: {}", remedy.cause, words_for(gap)),
        remedy.fix);
  }
  return gaps;
}

std::string describe(std::span<const Gap> gaps) {
  std::vector<std::string_view> words(gaps.size());
  std::ranges::transform(gaps, words.begin(), words_for);
  return join(words, "; ");
}

}  // namespace assay
