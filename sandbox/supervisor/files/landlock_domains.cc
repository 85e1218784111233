#include "sandbox/supervisor/files/landlock_domains.h"

#include <linux/kcmp.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <set>

#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

std::optional<uint64_t> mark_of(pid_t task) { return hard_limit_of(task, RLIMIT_LOCKS); }

}  // namespace

LandlockDomains::LandlockDomains(int ruleset)
    : first_mark_(mark_of(0).value_or(0)), last_mark_(first_mark_) {
  if (ruleset < 0) throw std::system_error(EBADF, std::generic_category());
  domains_[first_mark_].workers = std::make_unique<Workers>(ruleset);
}

LandlockDomains::~LandlockDomains() {
  std::map<uint64_t, Domain> ending;  // they wait for their jobs, which may need the lock
  const std::lock_guard lock(mutex_);
  ending.swap(domains_);
  last_mark_ = 0;
}

bool LandlockDomains::submit(const TrappedCall& trapped, Workers::Job job) {
  const std::lock_guard lock(mutex_);
  const auto mark = last_mark_ == first_mark_ ? first_mark_ : mark_of(trapped.thread_id());
  const auto domain = mark ? domains_.find(*mark) : domains_.end();
  if (domain == domains_.end()) return false;
  domain->second.workers->submit(std::move(job));
  return true;
}

// The call goes on in the end. A process that swaps the descriptor meanwhile fools only itself.
void LandlockDomains::serve_restriction(const TrappedCall& trapped) {
  const int descriptor = trapped.int_argument(0);
  if (descriptor == -1) return trapped.resume();  // it only sets how refusals are audited
  const auto ruleset = std::make_shared<Fd>(trapped.borrow_descriptor(descriptor));
  if (!*ruleset) return trapped.answer(-errno);
  // Go has each of its threads add the same rules.
  if (has_just_added(trapped, *ruleset)) return trapped.resume();
  forget_unused(trapped.reaper());
  const bool known = submit(trapped, [this, trapped, ruleset] {
    const long error = nest(trapped, std::move(*ruleset));
    return error == 0 ? trapped.resume() : trapped.answer(error);
  });
  if (!known) trapped.answer(-EPERM);
}

bool LandlockDomains::has_just_added(const TrappedCall& trapped, const Fd& ruleset) {
  const std::lock_guard lock(mutex_);
  const auto mark = mark_of(trapped.thread_id());
  const auto domain = mark ? domains_.find(*mark) : domains_.end();
  return domain != domains_.end() && domain->second.ruleset &&
         syscall(SYS_kcmp, getpid(), getpid(), KCMP_FILE, ruleset.get(),
                 domain->second.ruleset.get()) == 0;
}

long LandlockDomains::nest(const TrappedCall& trapped, Fd ruleset) {
  try {
    auto workers = std::make_unique<Workers>(ruleset.get());
    const std::lock_guard lock(mutex_);
    if (last_mark_ == 0 || !trapped.is_waiting()) return -ENOMEM;
    const rlimit mark{last_mark_ - 1, last_mark_ - 1};
    if (prlimit(trapped.thread_id(), RLIMIT_LOCKS, &mark, nullptr) != 0) return -errno;
    domains_[--last_mark_] = {std::move(workers), std::move(ruleset)};
    return 0;
  } catch (const std::system_error& failure) {
    return -failure.code().value();
  }
}

void LandlockDomains::forget_unused(pid_t reaper) {
  std::vector<Domain> unused;  // they wait for their jobs, which may need the lock
  const std::lock_guard lock(mutex_);
  if (domains_.size() < forget_at_ || !can_sample_processes()) return;
  std::set<std::optional<uint64_t>> used{first_mark_};
  // One pass can miss a child whose parent ends meanwhile.
  for (int pass = 0; pass < 2; ++pass) {
    for (const ProcessSample& process : sample_descendants(reaper))
      used.insert(mark_of(process.pid));
  }
  for (auto& [mark, domain] : domains_) {
    if (!used.contains(mark)) unused.push_back(std::move(domain));
  }
  std::erase_if(domains_, [](const auto& entry) { return !entry.second.workers; });
  forget_at_ = std::max(forget_at_, 2 * domains_.size());
}

bool LandlockDomains::may_inspect(const TrappedCall& trapped, pid_t process) {
  if (check_descent(process, trapped.reaper()) != 0) return false;
  const std::optional<uint64_t> own = mark_of(trapped.thread_id());
  return own && (own == mark_of(0) || own == mark_of(process));
}

}  // namespace assay
