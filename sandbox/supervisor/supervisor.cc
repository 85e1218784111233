#include "sandbox/supervisor/supervisor.h"

#include <sys/ioctl.h>

#include <algorithm>

#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/files/metadata_broker.h"
#include "sandbox/supervisor/process_calls.h"
#include "sandbox/supervisor/sockets/new_socket.h"

namespace assay {

Supervisor::Supervisor(const Plan& plan, Watch watch, AuditLog& log, ProxyDoor* door, pid_t keeper)
    : plan_(plan),
      watch_(watch),
      log_(log),
      door_(door),
      keeper_(keeper),
      traps_(traps_for(plan, watch)),
      judge_(plan, watch, log),
      broker_(plan, judge_, errands_, door),
      forks_(keeper, plan.limits.held(Resource::Processes, Keeping::Supervisor)) {
  if (door != nullptr) door->open(plan.net, log, watch.network);
}

Supervisor::~Supervisor() {
  if (door_ != nullptr) door_->close();
  forget_tracees();
}

void Supervisor::serve(int listener) {
  seccomp_notif call{};
  if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) return;  // the caller died
  const Tracee tracee(listener, call);
  dispatch(tracee);
  if (tracee.opaque() && watch_.any()) log_.count_unobserved();
}

void Supervisor::dispatch(const Tracee& tracee) {
  const auto trap = std::ranges::find(traps_, tracee.call(), &Trap::call);
  if (trap == traps_.end()) return tracee.answer(-ENOSYS);
  if (!observe_files(tracee)) return tracee.answer(-EACCES);
  switch (trap->handler) {
    case Handler::NewSocket: return serve_new_socket(tracee, plan_.net);
    case Handler::Connect: return broker_.serve_connect(tracee);
    case Handler::Bind: return broker_.serve_bind(tracee);
    case Handler::Listen: return broker_.serve_listen(tracee);
    case Handler::Send: return broker_.serve_send(tracee);
    case Handler::Metadata: return serve_metadata_call(tracee, judge_, plan_.mediated.metadata);
    case Handler::Process: return serve_process_call(tracee, keeper_);
    case Handler::Fork: return forks_.serve(tracee);
    case Handler::File: return tracee.resume();  // Landlock judges it
  }
}

bool Supervisor::observe_files(const Tracee& tracee) {
  if (!watch_.files && !watch_.programs) return true;
  const bool truncates = watch_.files && plan_.guard_truncate && truncates_unchecked(tracee);
  const std::vector<FileAttempt> attempts = file_attempts(tracee, tracee);
  for (const auto& [path, access] : attempts) {
    if (watch_.programs && access == Access::Execute) judge_.observe_program(tracee, path);
  }
  for (const FileAttempt& attempt :
       watch_.files ? std::span(attempts) : std::span<const FileAttempt>()) {
    judge_.observe(tracee, attempt, truncates && attempt.access == Access::Write);
  }
  return !truncates;
}

void Supervisor::advance(bool knocked) {
  errands_.advance();
  if (knocked) door_->admit();
}

}  // namespace assay
