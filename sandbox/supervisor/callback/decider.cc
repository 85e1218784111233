#include "sandbox/supervisor/callback/decider.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>

#include "base/duration.h"
#include "base/setup_error.h"
#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

/// While more than this is unread, further events are denied at once.
constexpr size_t kMostUnsent = size_t{8} << 20U;
constexpr int kRetrySendMs = 1;

}  // namespace

Decider::Decider(const CallbackSetup& setup, const Plan& plan, const Context& context,
                 AuditLog& log, pid_t reaper, MemoryLimiter limit_memory)
    : setup_(setup),
      plan_(plan),
      context_(context),
      log_(log),
      limit_memory_(std::move(limit_memory)),
      restrictions_(reaper, plan.cwd),
      wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      epoll_(epoll_create1(EPOLL_CLOEXEC)) {
  for (const int source : {wake_.get(), setup.channel}) {
    epoll_event interest{EPOLLIN};
    if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, source, &interest) != 0)
      fail_to("prepare for the callback");
  }
}

const ServiceUrl& Decider::service_at(uint16_t port) const {
  const auto access = std::ranges::find(context_.services, port, &ServiceAccess::port);
  return plan_.net.services.at(static_cast<size_t>(access - context_.services.begin())).url;
}

void Decider::record(const CallQuestion& question, pid_t pid, EventVerdict verdict) const {
  const callback::Event& event = question.event;
  if (event.denied) return;  // that is the policy's to tell
  std::string target = event.path;
  if (target.empty()) {
    const std::optional<IpAddress> ip = IpAddress::parse(event.host);
    target =
        ip ? SocketAddress{*ip, event.port}.text() : fmt::format("{}:{}", event.host, event.port);
  }
  log_.record({.op = event.op,
               .target = std::move(target),
               .verdict = verdict,
               .rule = "callback",
               .access = question.access,
               .transport = question.transport,
               .pid = pid,
               .time = std::chrono::system_clock::now()});
}

void Decider::ask(const TrappedCall& trapped, CallQuestion question) {
  submit({std::move(question), trapped.thread_id(), trapped});
}

void Decider::ask(pid_t pid, const std::string& name, const SocketAddress& address, bool denied,
                  std::function<void(bool)> answer) {
  CallQuestion question = CallQuestion::about(Op::Connect, address, Transport::Tcp, denied);
  if (!name.empty()) {
    question.event.host = name;
    question.ip.reset();
  }
  submit({std::move(question), pid, std::nullopt, std::move(answer), pid});
}

bool Decider::may_look_up(pid_t pid, std::string_view name) const {
  return restrictions_.allow_lookup(name, pid);
}

void Decider::submit(Waiting waiting) {
  {
    const std::lock_guard lock(mutex_);
    submitted_.push_back(std::move(waiting));
  }
  eventfd_write(wake_.get(), 1);
}

int Decider::patience() const {
  if (!outbox_.empty()) return kRetrySendMs;
  return waiting_.empty() ? -1 : milliseconds_until(waiting_.begin()->second.deadline);
}

std::vector<TrappedCall> Decider::advance(bool readable) {
  // First, so that a verdict which comes late finds nothing.
  while (!waiting_.empty() && waiting_.begin()->second.deadline <= Clock::now())
    give_up(std::move(waiting_.extract(waiting_.begin()).mapped()));
  if (eventfd_t count = 0; readable && eventfd_read(wake_.get(), &count) == 0) {
    std::unique_lock lock(mutex_);
    std::vector<Waiting> fresh = std::exchange(submitted_, {});
    lock.unlock();
    for (Waiting& waiting : fresh) send_event(std::move(waiting));
    flush();
  }
  if (readable && !has_hung_up_) receive();
  flush();
  return std::exchange(decided_, {});
}

void Decider::send_event(Waiting waiting) {
  if (!hears(waiting.question.event.op)) return conclude(std::move(waiting), callback::kAllow);
  if (has_hung_up_ || outbox_.size() > kMostUnsent) return give_up(std::move(waiting));
  callback::News news{++events_, true, waiting.question.event};
  const std::string status = read_process_file(waiting.task, "status");
  // What was read by the thread's id was its own only if it is still there.
  if (status.empty() || (waiting.trapped && !waiting.trapped->is_waiting()))
    return conclude(std::move(waiting), callback::kDeny);
  news.event.pid = waiting.pid = static_cast<pid_t>(number_after(status, "\nTgid:"));
  news.event.parent_pid = static_cast<pid_t>(number_after(status, "\nPPid:"));
  outbox_ += framed(std::move(news));
  waiting.deadline = Clock::now() + setup_.deadline;
  waiting_.emplace(events_, std::move(waiting));
}

void Decider::receive() {
  if (!inbox_.fill(setup_.channel, MSG_DONTWAIT)) return hang_up();
  try {
    for (callback::Order order; inbox_.take(order);) obey(order);
  } catch (const SetupError&) {
    hang_up();
  }
}

void Decider::obey(const callback::Order& order) {
  if (order.kind == callback::Order::Kind::Verdict) {
    if (auto entry = waiting_.extract(order.id)) conclude(std::move(entry.mapped()), order.number);
    return;
  }
  callback::News outcome{order.id};
  try {
    carry_out(order);
  } catch (const SetupError& error) {
    outcome.error = error.what();
    outcome.hint = error.hint();
  }
  outbox_ += framed(std::move(outcome));
}

void Decider::carry_out(const callback::Order& order) {
  const auto process = static_cast<pid_t>(order.number);
  switch (order.kind) {
    case callback::Order::Kind::DenyPath:
    case callback::Order::Kind::AllowPath:
      for (const std::string& path : order.texts)
        restrictions_.set_path(path, order.kind == callback::Order::Kind::DenyPath);
      return;
    case callback::Order::Kind::RestrictNetwork:
      return restrictions_.restrict_network(process, order.texts);
    case callback::Order::Kind::GrantNetwork:
      return restrictions_.grant_network(process, order.texts);
    case callback::Order::Kind::RestrictMemory:
      lower_limit(Resource::Memory, order.number);
      return limit_memory_(limit(Resource::Memory));
    case callback::Order::Kind::RestrictProcesses:
      return lower_limit(Resource::Processes, order.number);
    case callback::Order::Kind::Verdict: break;
  }
}

void Decider::lower_limit(Resource resource, int64_t value) {
  if (value <= 0) throw SetupError("A limit must be positive", "give 1 or more");
  if (!can_sample_processes()) {
    throw SetupError("No limit can be held here, because /proc does not list a process's children",
                     "use a kernel with CONFIG_PROC_CHILDREN");
  }
  uint64_t& lowest = limits_.try_emplace(resource, UINT64_MAX).first->second;
  lowest = std::min(lowest, static_cast<uint64_t>(value));
}

uint64_t Decider::limit(Resource resource) const {
  const auto found = limits_.find(resource);
  return found == limits_.end() ? 0 : found->second;
}

void Decider::conclude(Waiting waiting, int64_t verdict) {
  int error = callback::error_of(verdict);
  // A call meets the restrictions when it is served again.
  const bool is_restricted = error == 0 && (!waiting.trapped || verdict == callback::kAudit) &&
                             !restrictions_.allow(waiting.question, waiting.task);
  if (is_restricted) error = EACCES;
  if (error != 0 || verdict == callback::kAudit) {
    record(waiting.question, waiting.pid == 0 ? waiting.task : waiting.pid,
           error == 0 ? EventVerdict::Allowed : EventVerdict::Denied);
  }
  if (!waiting.trapped) return waiting.answer(error == 0);
  waiting.trapped->inquiry->note(std::move(waiting.question), error);
  if (waiting.trapped->is_waiting()) decided_.push_back(std::move(*waiting.trapped));
}

void Decider::give_up(Waiting waiting) {
  ++unanswered_;
  conclude(std::move(waiting), callback::kDeny);
}

void Decider::flush() {
  if (outbox_.empty()) return;
  const ssize_t sent =
      send(setup_.channel, outbox_.data(), outbox_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0 && errno != EAGAIN) return hang_up();
  if (sent > 0) outbox_.erase(0, static_cast<size_t>(sent));
}

void Decider::hang_up() {
  has_hung_up_ = true;
  outbox_.clear();
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, setup_.channel, nullptr);
  shutdown(setup_.channel, SHUT_RDWR);
  for (auto& [id, waiting] : std::exchange(waiting_, {})) give_up(std::move(waiting));
}

}  // namespace assay
