#include "sandbox/supervisor/trap_table.h"

#include <netinet/in.h>
#include <sys/syscall.h>

#include "sandbox/kernel_interface.h"
#include "sandbox/limits/fork_counter.h"
#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/files/metadata_calls.h"
#include "sandbox/supervisor/process_calls.h"

namespace assay {
namespace {

using Traps = std::vector<Trap>;

/// Under `block`, the supervisor makes the sockets for DNS, and decoys for those that it logs.
void trap_new_sockets(Traps& traps, const Plan& plan, Watch watch) {
  if (plan.net.mode != NetMode::Block) return;
  if (!(plan.net.resolvers.empty() ? watch.network : plan.mediated().sockets)) return;
  for (const uint32_t family : {uint32_t{AF_INET}, uint32_t{AF_INET6}}) {
    Conditions conditions{low_half_is(0, family)};
    if (plan.net.has_exceptions()) {
      conditions.push_back(low_half_is(1, SOCK_DGRAM, kernel::kSocketTypeMask));
    }
    traps.push_back({SYS_socket, Handler::NewSocket, std::move(conditions)});
  }
}

void trap_addresses(Traps& traps, uint64_t pass) {
  traps.insert(
      traps.end(),
      {{SYS_connect, Handler::Connect},
       {SYS_bind, Handler::Bind},
       {SYS_sendmmsg, Handler::Send},
       {SYS_sendmsg, Handler::Send, {!low_half_is(3, static_cast<uint32_t>(pass))}},
       {SYS_sendmsg, Handler::Send, {!high_half_is(3, static_cast<uint32_t>(pass >> 32U))}}});
  // send(2) is sendto with no address.
  for (const Conditions& way : unless_null(4)) traps.push_back({SYS_sendto, Handler::Send, way});
}

void trap_metadata(Traps& traps) {
  for (const MetadataCall& call : metadata_calls()) {
    traps.push_back({call.number, Handler::Metadata});
    if (call.number == SYS_ioctl) traps.back().conditions = {low_half_is(1, call.request)};
  }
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

}  // namespace

std::vector<Trap> traps_for(const Plan& plan, Watch watch, uint64_t pass) {
  const Mediation& mediated = plan.mediated();
  Traps traps;
  trap_new_sockets(traps, plan, watch);
  if (watch.any() || mediated.sockets) trap_addresses(traps, pass);
  // A socket on the IPv6 wildcard is kept from IPv4 when it is bound.
  if (mediated.listen && !watch.any() && !mediated.sockets)
    traps.push_back({SYS_bind, Handler::Bind});
  if (watch.network || mediated.listen) traps.push_back({SYS_listen, Handler::Listen});
  if (watch.files || mediated.metadata) trap_metadata(traps);
  if (mediated.processes) trap_processes(traps);
  for (const long call : mediated.forks ? ForkCounter::calls() : std::span<const long>()) {
    traps.push_back({call, Handler::Fork});
  }
  for (const FileCall& call : file_calls()) {
    if (watch.files || (watch.programs && call.kind == FileCall::Kind::Execute)) {
      traps.push_back({call.number, Handler::File});
    }
  }
  return traps;
}

}  // namespace assay
