#include "sandbox/supervisor/supervisor.h"

#include <sys/ioctl.h>

#include <algorithm>

#include "base/duration.h"
#include "sandbox/supervisor/callback/decider.h"
#include "sandbox/supervisor/files/file_attempts.h"
#include "sandbox/supervisor/files/file_broker.h"
#include "sandbox/supervisor/files/metadata_broker.h"
#include "sandbox/supervisor/files/open_file_path.h"
#include "sandbox/supervisor/process_calls.h"
#include "sandbox/supervisor/repeatable/repeatable_run.h"

namespace assay {
namespace {

/// Judged by registers alone, which cannot change.
bool may_change_files(Handler handler, const TrappedCall& trapped) {
  if (handler == Handler::File)
    return !opens_to_read(trapped) && !opens_path_only(trapped) && !is_exec(trapped);
  return handler == Handler::Metadata || handler == Handler::Bind;
}

}  // namespace

Supervisor::Supervisor(CurrentPlan& plan, Watch watch, AuditLog& log, ProxyListener* proxy_listener,
                       pid_t reaper, int ruleset)
    : current_(plan),
      plan_(plan.get()),
      watch_(watch),
      log_(log),
      proxy_listener_(proxy_listener),
      reaper_(reaper),
      ruleset_(ruleset),
      private_(plan_),
      access_check_(plan, watch, log, private_),
      broker_(plan_, access_check_, pending_calls_, proxy_listener),
      forks_(reaper, plan_.limits.held(Resource::Processes, LimitMechanism::Supervisor)) {
  if (plan_.mediated().clock || plan_.mediated().randomness)
    repeatable_ = std::make_unique<RepeatableRun>(plan_, access_check_);
  if (proxy_listener != nullptr) proxy_listener->open(plan_.net, log, watch.network);
}

Supervisor::~Supervisor() {
  if (proxy_listener_ != nullptr) proxy_listener_->close();
  forget_trapped_calls();
  forget_own_descriptors();
}

void Supervisor::serve(int listener) {
  seccomp_notif call{};
  if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) return;  // the caller died
  TrappedCall trapped(listener, call, reaper_);
  if (decider_ != nullptr) trapped.inquiry = std::make_shared<Inquiry>(*decider_);
  handle(trapped);
}

void Supervisor::consult(Decider& decider) {
  decider_ = &decider;
  if (proxy_listener_ != nullptr) proxy_listener_->gate = &decider;
}

int Supervisor::callback_descriptor() const {
  return decider_ == nullptr ? -1 : decider_->descriptor();
}

void Supervisor::advance_callback(bool readable) {
  if (decider_ == nullptr) return;
  for (const TrappedCall& decided : decider_->advance(readable)) handle(decided);
  forks_.lower(decider_->limit(Resource::Processes));
}

void Supervisor::handle(const TrappedCall& trapped) {
  try {
    dispatch(trapped);
  } catch (const std::system_error& failure) {
    trapped.answer(-failure.code().value());  // no thread could be started, or confined
  }
  if (trapped.opaque() && watch_.any()) log_.count_unobserved();
}

void Supervisor::dispatch(const TrappedCall& trapped) {
  if (traps_.empty()) traps_ = traps_for(plan_, watch_);
  const auto trap = std::ranges::find(traps_, trapped.call(), &Trap::call);
  if (trap == traps_.end()) return trapped.answer(-ENOSYS);
  if (repeatable_ && repeatable_->follows(trapped)) return;
  if (may_change_files(trap->handler, trapped)) current_.complete();
  if (!observe_files(trapped)) return trapped.answer(-EACCES);
  const bool by_name = plan_.mediated().files.writes;
  switch (trap->handler) {
    case Handler::NewSocket: return broker_.serve_socket(trapped);
    case Handler::Connect: return broker_.serve_connect(trapped);
    case Handler::Bind:
      return broker_.serve_bind(trapped, by_name
                                             ? std::bind_front(&FileBroker::serve_bind, &files())
                                             : SocketBroker::Binder());
    case Handler::Listen: return broker_.serve_listen(trapped);
    case Handler::Send: return broker_.serve_send(trapped);
    case Handler::LookupCall: return broker_.serve_lookup_call(trapped);
    case Handler::SocketName: return broker_.serve_name(trapped);
    case Handler::Metadata:
      return serve_metadata_call(trapped, access_check_, plan_.mediated().metadata);
    case Handler::Process: return serve_process_call(trapped);
    case Handler::Repeatable: return repeatable_->serve(trapped);
    case Handler::Fork:
      broker_.note_fork(trapped);
      return plan_.mediated().forks ? forks_.serve(trapped) : trapped.resume();
    case Handler::File:
      if (repeatable_ && repeatable_->opens_device(trapped)) return;
      return by_name ? files().serve(trapped) : trapped.resume();
    case Handler::Landlock: return files().serve_restriction(trapped);
  }
}

FileBroker& Supervisor::files() {
  if (!files_) files_ = std::make_unique<FileBroker>(current_, ruleset_, access_check_, private_);
  return *files_;
}

void Supervisor::finish() {
  made_names_ = files_ && files_->has_made_names();
  files_.reset();
}

std::vector<std::string> Supervisor::warnings() const {
  return repeatable_ ? repeatable_->warnings() : std::vector<std::string>();
}

int Supervisor::patience() const {
  return sooner(sooner(pending_calls_.patience(), broker_.held().patience()),
                decider_ == nullptr ? -1 : decider_->patience());
}

bool Supervisor::observe_files(const TrappedCall& trapped) {
  if (!watch_.files && !watch_.programs) return true;
  const bool truncates =
      watch_.files && plan_.seccomp().guard_truncate && truncates_unchecked(trapped);
  const std::vector<FileAttempt> attempts = file_attempts(trapped, trapped);
  for (const auto& [path, access] : attempts) {
    if (watch_.programs && access == Access::Execute) access_check_.observe_program(trapped, path);
  }
  for (const FileAttempt& attempt :
       watch_.files ? std::span(attempts) : std::span<const FileAttempt>()) {
    access_check_.observe(trapped, attempt, truncates && attempt.access == Access::Write);
  }
  return !truncates;
}

void Supervisor::advance(bool proxy_has_client) {
  pending_calls_.advance();
  broker_.held().advance();
  if (proxy_has_client) proxy_listener_->admit();
}

}  // namespace assay
