#include "sandbox/limits/fork_counter.h"

#include <sys/syscall.h>

#include <algorithm>

#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

constexpr long kForkCalls[] = {
#ifdef SYS_fork
    SYS_fork, SYS_vfork,
#endif
    SYS_clone};

// /proc does not say whether a running thread is still in its call.
constexpr std::chrono::milliseconds kLongestFork{500};

}  // namespace

std::span<const long> ForkCounter::calls() { return kForkCalls; }

void ForkCounter::serve(const TrappedCall& trapped) {
  forking_.erase(trapped.thread_id());
  if (at_most_ >= limit_) at_most_ = count();
  if (at_most_ >= limit_) {
    has_refused_ = true;
    return trapped.answer(-EAGAIN);
  }
  ++at_most_;
  forking_[trapped.thread_id()] = Clock::now();
  trapped.resume();
}

// The forks that are under way are looked at first, so that one that ends meanwhile is counted
// twice and not missed.
uint64_t ForkCounter::count() {
  std::erase_if(forking_, [](const auto& entry) {
    const std::string call = read_process_file(entry.first, "syscall");
    if (call.starts_with("running")) return Clock::now() - entry.second > kLongestFork;
    return call.empty() ||
           std::ranges::count(kForkCalls, static_cast<long>(number_after(call, ""))) == 0;
  });
  uint64_t tasks = forking_.size();
  for (const ProcessSample& process : sample_descendants(root_)) tasks += process.threads;
  return tasks;
}

}  // namespace assay
