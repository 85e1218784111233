#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace assay {

/// Threads that run jobs which may block. There is always one to spare, so no job waits for
/// another. Each is started by one of the others, and so has the same Landlock rules whoever
/// submits the job.
class Workers {
 public:
  using Job = std::function<void()>;

  /// The threads have the caller's Landlock rules, and those of `ruleset` if that is not negative.
  /// Throws std::system_error.
  explicit Workers(int ruleset = -1);
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;
  /// Waits for the jobs.
  ~Workers();

  void submit(Job job);

 private:
  void work();
  void add_spare();

  std::mutex mutex_;
  std::condition_variable news_;
  std::deque<Job> jobs_;
  std::vector<std::thread> threads_;
  size_t spare_ = 1;
  bool ending_ = false;
};

}  // namespace assay
