#include "sandbox/limits/sampler.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <thread>
#include <utility>

#include "sandbox/limits/memory_use.h"

namespace assay {
namespace {

using namespace std::chrono_literals;

constexpr Seconds kShortestWait = 1ms;
constexpr Seconds kLongestWait = 100ms;
constexpr Seconds kCpuWait = 20ms;
constexpr double kFastestGrowth = 8e9;  // bytes a second

/// Of those processes, and of all that they or we have reaped.
Seconds cpu_time(const std::vector<ProcessSample>& tree) {
  uint64_t ticks = 0;
  for (const ProcessSample& process : tree) ticks += process.cpu_ticks;
  rusage reaped{};
  getrusage(RUSAGE_CHILDREN, &reaped);
  return Seconds(static_cast<double>(ticks) / static_cast<double>(sysconf(_SC_CLK_TCK))) +
         std::chrono::seconds(reaped.ru_utime.tv_sec + reaped.ru_stime.tv_sec) +
         std::chrono::microseconds(reaped.ru_utime.tv_usec + reaped.ru_stime.tv_usec);
}

}  // namespace

Sampler::Sampler(const PlannedLimits& limits)
    : memory_limit_(limits.held(Resource::Memory, LimitMechanism::Sampling)),
      cpu_percent_(limits.held(Resource::CpuPercent, LimitMechanism::Sampling)),
      cpu_budget_(cpu_percent_, kCpuWait) {
  if (memory_limit_ == 0 && cpu_percent_ == 0) return;
  last_check_ = Clock::now();
  due_ = last_check_ + 1ms;
}

void Sampler::lower_memory(uint64_t limit) {
  if (memory_limit_ == 0 || limit < memory_limit_) memory_limit_ = limit;
  due_ = Clock::now();
}

bool Sampler::check() {
  const std::vector<ProcessSample> tree = sample_descendants(getpid());
  Seconds wait = cpu_percent_ != 0 ? kCpuWait : kLongestWait;
  if (memory_limit_ != 0) {
    const uint64_t used = memory_use(tree, memory_limit_);
    if (used > memory_limit_) return false;
    wait = std::clamp(Seconds(static_cast<double>(memory_limit_ - used) / kFastestGrowth),
                      kShortestWait, wait);
  }
  if (cpu_percent_ != 0) throttle(tree);
  due_ = Clock::now() + std::chrono::ceil<Clock::duration>(wait);
  return true;
}

void Sampler::throttle(const std::vector<ProcessSample>& tree) {
  const Clock::time_point now = Clock::now();
  const Seconds owed = cpu_budget_.settle(now - std::exchange(last_check_, now), cpu_time(tree),
                                          [] { return cpu_time(sample_descendants(getpid())); });
  if (owed == Seconds()) return;

  const auto signal_all = [&](int signal) {
    for (const ProcessSample& process : tree) {
      if (process.state != 'T' && process.state != 0) kill(process.pid, signal);
    }
  };
  signal_all(SIGSTOP);
  std::this_thread::sleep_for(std::min(owed, 10 * kLongestWait));
  signal_all(SIGCONT);
  // That has cancelled a Ctrl-Z that came meanwhile. We are in the same group, and still have it.
  sigset_t pending;
  if (sigpending(&pending) == 0 && sigismember(&pending, SIGTSTP) == 1) signal_all(SIGTSTP);
}

}  // namespace assay
