#include "sandbox/supervisor/files/blocking_open.h"

#include <fcntl.h>

#include "sandbox/process/signals.h"
#include "sandbox/supervisor/interruption.h"

namespace assay {
namespace {

constexpr std::chrono::milliseconds kCheckInterval{10};

}  // namespace

struct BlockingOpens::Waiting {
  pthread_t opener = pthread_self();
  std::atomic<long> ending = 0;  ///< what the call is to fail with
  std::mutex mutex;
  std::condition_variable news;
  bool over = false;
};

BlockingOpens::BlockingOpens(Workers& watchers) : watchers_(watchers) {
  struct sigaction interrupt {};
  interrupt.sa_handler = [](int /*signal*/) {};
  sigaction(SIGURG, &interrupt, &before_);
}

BlockingOpens::~BlockingOpens() { sigaction(SIGURG, &before_, nullptr); }

long BlockingOpens::open(const TrappedCall& trapped, const std::string& path, int flags) {
  const auto waiting = std::make_shared<Waiting>();
  watchers_.submit([this, trapped, waiting] { watch(trapped, *waiting); });
  const sigset_t interrupt = signal_set(SIGURG);
  pthread_sigmask(SIG_UNBLOCK, &interrupt, nullptr);
  long result = -EINTR;
  while (result == -EINTR && waiting->ending == 0) {
    result = ::open(path.c_str(), flags, 0);
    if (result < 0) result = -errno;
  }
  pthread_sigmask(SIG_BLOCK, &interrupt, nullptr);
  const std::lock_guard lock(waiting->mutex);
  waiting->over = true;
  waiting->news.notify_one();
  return result == -EINTR ? waiting->ending.load() : result;
}

// The signal is sent again and again, since one can come just before the open.
void BlockingOpens::watch(const TrappedCall& trapped, Waiting& waiting) const {
  InterruptionCheck interruption;
  std::unique_lock lock(waiting.mutex);
  while (!waiting.news.wait_for(lock, kCheckInterval, [&] { return waiting.over; })) {
    if (cancelled_ || !trapped.is_waiting()) waiting.ending = -ESRCH;
    if (waiting.ending == 0) waiting.ending = interruption(trapped, true).value_or(0);
    if (waiting.ending != 0) pthread_kill(waiting.opener, SIGURG);
  }
}

}  // namespace assay
