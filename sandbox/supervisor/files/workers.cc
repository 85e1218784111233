#include "sandbox/supervisor/files/workers.h"

#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <future>

namespace assay {

Workers::Workers(int ruleset) {
  std::promise<int> started;
  std::future<int> error = started.get_future();
  const std::lock_guard lock(mutex_);
  threads_.emplace_back([this, ruleset, report = std::move(started)]() mutable {
    const bool confined = ruleset < 0 || (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                                          syscall(SYS_landlock_restrict_self, ruleset, 0) == 0);
    report.set_value(confined ? 0 : errno);
    if (confined) work();
  });
  if (const int failure = error.get()) {
    threads_.front().join();
    throw std::system_error(failure, std::generic_category());
  }
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    ending_ = true;
  }
  news_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::submit(Job job) {
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
  }
  news_.notify_one();
}

void Workers::work() {
  for (std::unique_lock lock(mutex_);; ++spare_) {
    news_.wait(lock, [&] { return ending_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    if (--spare_ == 0 && !ending_) add_spare();
    lock.unlock();
    job();
    job = nullptr;
    lock.lock();
  }
}

void Workers::add_spare() {
  try {
    threads_.emplace_back([this] { work(); });
    ++spare_;
  } catch (const std::system_error&) {
    return;  // at the limit on tasks, jobs take turns
  }
}

}  // namespace assay
