#include "sandbox/supervisor/trap_table.h"

#include <netinet/in.h>
#include <sched.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

#include "sandbox/kernel_interface.h"
#include "sandbox/limits/fork_counter.h"
#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/files/metadata_calls.h"
#include "sandbox/supervisor/process_calls.h"
#include "sandbox/supervisor/repeatable/deadlines.h"
#include "sandbox/supervisor/repeatable/set_clock.h"
#include "sandbox/supervisor/sockets/new_socket.h"

namespace assay {
namespace {

using Traps = std::vector<Trap>;

/// Under `block`, the supervisor makes the sockets for DNS, and decoys for those that it logs.
void trap_new_sockets(Traps& traps, const Plan& plan, Watch watch) {
  if (plan.net.mode != NetMode::Block) return;
  const bool for_dns =
      plan.net.resolvers.empty() ? plan.mediated().lookups : plan.mediated().sockets;
  if (!for_dns && !(plan.net.resolvers.empty() && watch.network)) return;
  for (const uint32_t family : {uint32_t{AF_INET}, uint32_t{AF_INET6}}) {
    Conditions conditions{low_half_is(0, family)};
    if (plan.net.has_exceptions()) {
      conditions.push_back(low_half_is(1, SOCK_DGRAM, kernel::kSocketTypeMask));
    }
    traps.push_back({SYS_socket, Handler::NewSocket, std::move(conditions)});
  }
}

/// Every socket that the command may make, and the pairs that could send to any path.
void trap_held_sockets(Traps& traps, const Plan& plan) {
  const Condition is_unix = low_half_is(0, AF_UNIX);
  std::vector<Conditions> ways{{}};
  if (plan.net.mode == NetMode::Block) {
    ways = sockets_left_by_block(plan);
    ways.push_back({is_unix});
  }
  for (Conditions& way : ways) traps.push_back({SYS_socket, Handler::NewSocket, std::move(way)});
  traps.push_back({SYS_socketpair,
                   Handler::NewSocket,
                   {is_unix, !low_half_is(1, SOCK_STREAM, kernel::kSocketTypeMask),
                    !low_half_is(1, SOCK_SEQPACKET, kernel::kSocketTypeMask)}});
}

void trap_files(Traps& traps, FileSupervision supervised, Watch watch) {
  for (const FileCall& call : file_calls()) {
    const bool executes = call.kind == FileCall::Kind::Execute;
    if (!watch.files && !(executes ? supervised.programs || watch.programs : supervised.writes))
      continue;
    Conditions& conditions = traps.emplace_back(Trap{call.number, Handler::File}).conditions;
    if (watch.files || call.kind != FileCall::Kind::Open) continue;
    const auto flags = static_cast<unsigned>(call.flags);
    conditions.push_back(low_half_is(flags, 0, O_PATH));
    if (!supervised.reads) conditions.push_back(!low_half_is(flags, 0, kWritingOpenFlags));
  }
  if (supervised.writes) traps.push_back({SYS_landlock_restrict_self, Handler::Landlock});
}

void trap_sends(Traps& traps, uint64_t pass) {
  traps.insert(
      traps.end(),
      {{SYS_sendmmsg, Handler::Send},
       {SYS_sendmsg, Handler::Send, {!low_half_is(3, static_cast<uint32_t>(pass))}},
       {SYS_sendmsg, Handler::Send, {!high_half_is(3, static_cast<uint32_t>(pass >> 32U))}}});
  // send(2) is sendto with no address.
  for (const Conditions& way : unless_null(4)) traps.push_back({SYS_sendto, Handler::Send, way});
}

/// The calls that would show that a socket for lookups is not UDP.
void trap_lookup_calls(Traps& traps) {
  traps.insert(traps.end(),
               {{SYS_recvmsg, Handler::LookupCall}, {SYS_getsockname, Handler::SocketName}});
  for (const Conditions& way : unless_null(4))
    traps.push_back({SYS_recvfrom, Handler::LookupCall, way});
  for (const uint32_t level : {IPPROTO_IP, IPPROTO_IPV6, IPPROTO_UDP})
    traps.push_back({SYS_setsockopt, Handler::LookupCall, {low_half_is(1, level)}});
}

void trap_metadata(Traps& traps) {
  for (const MetadataCall& call : metadata_calls()) {
    traps.push_back({call.number, Handler::Metadata});
    if (call.number == SYS_ioctl) traps.back().conditions = {low_half_is(1, call.request)};
  }
}

/// Readings that do not go through the vDSO, and waits until a date.
void trap_clock(Traps& traps) {
  for (const uint32_t clock : kWallClocks)
    traps.push_back({SYS_clock_gettime, Handler::Repeatable, {low_half_is(0, clock)}});
  traps.insert(traps.end(),
               {{SYS_gettimeofday, Handler::Repeatable},
#ifdef SYS_time
                {SYS_time, Handler::Repeatable},
#endif
                {SYS_adjtimex, Handler::Repeatable},
                {SYS_clock_adjtime, Handler::Repeatable, {low_half_is(0, CLOCK_REALTIME)}}});
  for (const DeadlineCall& call : deadline_calls()) {
    for (const Conditions& way : unless_null(static_cast<unsigned>(call.argument), call.conditions))
      traps.push_back({call.number, Handler::Repeatable, way});
  }
}

/// Each process has its own random bytes, and any open may be for them.
void trap_randomness(Traps& traps) {
  traps.push_back({SYS_getrandom, Handler::Repeatable});
  for (const long call : ForkCounter::calls()) {
    traps.push_back({call, Handler::Fork});
    if (call == SYS_clone) traps.back().conditions = {low_half_is(0, 0, CLONE_THREAD)};
  }
  for (const FileCall& call : file_calls()) {
    if (call.kind == FileCall::Kind::OpenHow) traps.push_back({call.number, Handler::File});
    if (call.kind != FileCall::Kind::Open) continue;
    const Condition reads =
        low_half_is(static_cast<unsigned>(call.flags), 0, O_WRONLY | O_PATH | O_DIRECTORY);
    traps.push_back({call.number, Handler::File, {reads}});
  }
}

/// Exec, and the calls by which a debugger lets a program run after that.
void trap_new_programs(Traps& traps) {
  traps.insert(traps.end(), {{SYS_execve, Handler::File}, {SYS_execveat, Handler::File}});
  for (const uint32_t request : {PTRACE_CONT, PTRACE_SYSCALL, PTRACE_SINGLESTEP, PTRACE_DETACH})
    traps.push_back({SYS_ptrace, Handler::Repeatable, {low_half_is(0, request)}});
}

/// The id 0 stands for the caller, which needs no judging.
void trap_processes(Traps& traps) {
  for (const ProcessCall& call : process_calls()) {
    const Condition of_another = !low_half_is(call.id_argument(), 0);
    if (call.number == SYS_prlimit64) {  // without a new limit, it only reads
      for (const Conditions& way : unless_null(2, {of_another})) {
        traps.push_back({call.number, Handler::Process, way});
      }
      continue;
    }
    traps.push_back({call.number, Handler::Process, {of_another}});
    if (call.kinds) {
      traps.push_back({call.number, Handler::Process, {!low_half_is(0, call.kinds->process)}});
    }
  }
}

void trap_sockets(Traps& traps, const Plan& plan, Watch watch, uint64_t pass) {
  const Mediation& mediated = plan.mediated();
  trap_new_sockets(traps, plan, watch);
  if (mediated.holds_sockets()) trap_held_sockets(traps, plan);
  if (watch.any() || mediated.sockets) traps.push_back({SYS_connect, Handler::Connect});
  // A send that cannot be made can still be refused, which holds all but a hostile program.
  const bool has_udp =
      mediated.holds_sockets() && (mediated.lookups || !plan.net.resolvers.empty());
  const bool decides_udp = !mediated.decided.empty() && plan.net.mode != NetMode::Block;
  if (watch.files || watch.network || mediated.sends || has_udp || decides_udp)
    trap_sends(traps, pass);
  if (mediated.lookups) trap_lookup_calls(traps);
  for (const long call : {SYS_getsockname, SYS_getpeername}) {
    if (mediated.ports) traps.push_back({call, Handler::SocketName});
  }
  // A socket on the IPv6 wildcard is kept from IPv4 when it is bound.
  if (watch.any() || mediated.sockets || mediated.listen || mediated.files.writes)
    traps.push_back({SYS_bind, Handler::Bind});
  if (watch.network || mediated.listen || mediated.holds_sockets() || mediated.ports)
    traps.push_back({SYS_listen, Handler::Listen});
}

}  // namespace

std::vector<Trap> traps_for(const Plan& plan, Watch watch, uint64_t pass) {
  const Mediation& mediated = plan.mediated();
  Traps traps;
  trap_sockets(traps, plan, watch, pass);
  if (watch.files || mediated.metadata) trap_metadata(traps);
  if (mediated.processes) trap_processes(traps);
  if (mediated.clock) trap_clock(traps);
  if (mediated.randomness) trap_randomness(traps);
  if (mediated.clock || mediated.randomness) trap_new_programs(traps);
  for (const long call : mediated.forks ? ForkCounter::calls() : std::span<const long>()) {
    traps.push_back({call, Handler::Fork});
  }
  if (mediated.sends) {
    traps.push_back(
        {SYS_clone, Handler::Fork, {low_half_is(0, CLONE_FILES, CLONE_FILES | CLONE_THREAD)}});
  }
  trap_files(traps, mediated.files, watch);
  return traps;
}

}  // namespace assay
