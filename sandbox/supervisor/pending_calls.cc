#include "sandbox/supervisor/pending_calls.h"

#include <fcntl.h>
#include <sys/epoll.h>

#include <array>
#include <charconv>

#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

using namespace std::chrono_literals;

// No event tells of a signal for a waiting thread, or of room in a Unix listener's queue.
constexpr auto kCheckInterval = 5ms;
constexpr auto kCheckCostPerErrand = 400us;

uint64_t signal_mask(const Tracee& tracee, std::string_view field) {
  const std::string text = tracee.status_field(field);
  uint64_t mask = 0;
  std::from_chars(text.data(), text.data() + text.size(), mask, 16);
  return mask;
}

}  // namespace

void conclude(const Tracee& tracee, Socket& socket, std::optional<long> result) {
  socket.fd = Fd();
  return result ? tracee.answer(*result) : tracee.resume();
}

void Errands::run(const Tracee& tracee, Socket socket, bool may_wait, Attempt attempt) {
  const Progress progress = attempt(tracee, socket);
  const int fd = socket.fd.get();
  if (!progress.unfinished || !may_wait || (fcntl(fd, F_GETFL) & O_NONBLOCK) != 0) {
    return conclude(tracee, socket, progress.result);
  }

  Errand errand{tracee, std::move(socket), std::move(attempt), progress.result};
  timeval limit{};
  socklen_t size = sizeof(limit);
  if (getsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, &size) == 0 &&
      (limit.tv_sec != 0 || limit.tv_usec != 0)) {
    errand.deadline = Clock::now() +
                      std::chrono::seconds(std::min<time_t>(limit.tv_sec, INT32_MAX)) +
                      std::chrono::microseconds(limit.tv_usec);
  }
  if (!epoll_) epoll_ = Fd(epoll_create1(EPOLL_CLOEXEC));
  epoll_event interest{EPOLLOUT | EPOLLET, {.u64 = tracee.id()}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &interest) != 0) return tracee.answer(-ENOBUFS);
  waiting_.emplace(tracee.id(), std::move(errand));
  if (waiting_.size() == 1) schedule_check();
}

int Errands::patience() const {
  if (waiting_.empty()) return -1;
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(next_check_ - Clock::now());
  return static_cast<int>(std::max<int64_t>(left.count(), 0));
}

void Errands::advance() {
  if (waiting_.empty()) return;
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  for (const epoll_event& event :
       std::span(events).first(static_cast<size_t>(std::max(count, 0)))) {
    const auto errand = waiting_.find(uint64_t{event.data.u64});
    if (errand != waiting_.end() && retry(errand->second)) remove(errand);
  }
  if (Clock::now() < next_check_) return;
  for (auto next = waiting_.begin(); next != waiting_.end();) {
    const auto errand = next++;
    if (check(errand->second)) remove(errand);
  }
  schedule_check();
}

bool Errands::retry(Errand& errand) {
  const Progress progress = errand.attempt(errand.tracee, errand.socket);
  errand.result = progress.result;
  return !progress.unfinished;
}

bool Errands::check(Errand& errand) {
  if (!errand.tracee.is_waiting()) return true;
  if (errand.socket.family == AF_UNIX && retry(errand)) return true;
  if (errand.deadline && Clock::now() >= *errand.deadline) return true;
  const std::optional<long> result = interruption(errand);
  if (result && errand.result <= 0) errand.result = *result;
  return result.has_value();
}

// The kernel turns ERESTARTSYS into a restart or EINTR only for a thread that it has picked to
// take a signal. One sent to the process goes to the first thread, unless another is quicker.
std::optional<long> Errands::interruption(Errand& errand) {
  const Tracee& tracee = errand.tracee;
  uint64_t own = signal_mask(tracee, "SigPnd");
  uint64_t shared = signal_mask(tracee, "ShdPnd");
  if ((own | shared) != 0) {
    const uint64_t blocked = signal_mask(tracee, "SigBlk");
    own &= ~blocked;
    shared &= ~blocked;
  }
  const bool lingers = (std::exchange(errand.shared_signals, shared) & shared) != 0;
  if (own == 0 && !lingers) return std::nullopt;
  const bool picked = own != 0 || tracee.thread_id() == tracee.process_id();
  return picked && !errand.deadline ? -kernel::kRestartSys : -EINTR;
}

void Errands::remove(std::map<uint64_t, Errand>::iterator errand) {
  // Closing our descriptor would not take it from the set, while the command has the file open.
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, errand->second.socket.fd.get(), nullptr);
  conclude(errand->second.tracee, errand->second.socket, errand->second.result);
  waiting_.erase(errand);
}

void Errands::schedule_check() {
  next_check_ = Clock::now() + kCheckInterval + kCheckCostPerErrand * std::ssize(waiting_);
}

}  // namespace assay
