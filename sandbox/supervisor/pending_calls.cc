#include "sandbox/supervisor/pending_calls.h"

#include <sys/epoll.h>

#include <array>
#include <span>

#include "base/duration.h"

namespace assay {
namespace {

using namespace std::chrono_literals;

// No event tells of a signal for a waiting thread.
constexpr auto kCheckInterval = 5ms;
constexpr auto kCheckCostPerCall = 400us;

}  // namespace

void PendingCalls::defer(const TrappedCall& trapped, long result, const Wait& wait,
                         Attempt attempt) {
  if (!epoll_) epoll_ = Fd(epoll_create1(EPOLL_CLOEXEC));
  epoll_event interest{wait.events | EPOLLET, {.u64 = trapped.id()}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, wait.descriptor, &interest) != 0) {
    return trapped.answer(-ENOBUFS);
  }
  const auto deadline = wait.limit ? std::optional(Clock::now() + *wait.limit) : std::nullopt;
  waiting_.emplace(trapped.id(), PendingCall{trapped, wait, std::move(attempt), result, deadline});
  if (waiting_.size() == 1) schedule_check();
}

int PendingCalls::patience() const {
  return waiting_.empty() ? -1 : milliseconds_until(next_check_);
}

void PendingCalls::advance() {
  if (waiting_.empty()) return;
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  for (const epoll_event& event :
       std::span(events).first(static_cast<size_t>(std::max(count, 0)))) {
    const auto pending = waiting_.find(uint64_t{event.data.u64});
    if (pending != waiting_.end() && retry(pending->second)) remove(pending);
  }
  if (Clock::now() < next_check_) return;
  for (auto next = waiting_.begin(); next != waiting_.end();) {
    const auto pending = next++;
    if (check(pending->second)) remove(pending);
  }
  schedule_check();
}

bool PendingCalls::retry(PendingCall& pending) {
  const Progress progress = pending.attempt(pending.trapped);
  pending.result = progress.result;
  return !progress.unfinished;
}

bool PendingCalls::check(PendingCall& pending) {
  if (!pending.trapped.is_waiting()) return true;
  if (pending.wait.polls && retry(pending)) return true;
  if (pending.deadline && Clock::now() >= *pending.deadline) return true;
  const std::optional<long> result = pending.interruption(pending.trapped, !pending.deadline);
  if (result && pending.result <= 0) pending.result = *result;
  return result.has_value();
}

void PendingCalls::remove(std::map<uint64_t, PendingCall>::iterator pending) {
  // Closing our descriptor would not take it from the set, while the command has the file open.
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, pending->second.wait.descriptor, nullptr);
  pending->second.attempt = nullptr;
  pending->second.trapped.answer(pending->second.result);
  waiting_.erase(pending);
}

void PendingCalls::schedule_check() {
  next_check_ = Clock::now() + kCheckInterval + kCheckCostPerCall * std::ssize(waiting_);
}

}  // namespace assay
