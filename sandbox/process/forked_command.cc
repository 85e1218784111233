#include "sandbox/process/forked_command.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <set>

#include "sandbox/confine/privileges.h"

namespace assay {
namespace {

constexpr int kCannotStart = 126;

/// Among those that go are the status channel, the ruleset and the audit log.
bool keep_only(const std::vector<int>& kept, std::vector<int> retired) {
  int first = STDERR_FILENO + 1;
  for (const int fd : std::set(kept.begin(), kept.end())) {
    if (fd > first && !close_descriptors(first, fd - 1)) return false;
    first = fd + 1;
    std::erase(retired, fd);
  }
  return close_descriptors(first, INT_MAX) && retire_descriptors(retired);
}

}  // namespace

bool retire_descriptors(std::span<const int> numbers) {
  Fd inert(open("/dev/null", O_PATH | O_CLOEXEC));
  const int source = inert.get();
  if (!inert) return false;
  for (const int number : numbers) {
    if (number == source) {
      inert.release();
    } else if (dup3(source, number, O_CLOEXEC) < 0) {
      if (errno != EBADF) return false;
      close(number);  // it is above the limit, so nothing else can get it
    }
  }
  return true;
}

bool close_descriptors(int first, int last) {
  if (close_range(static_cast<unsigned>(first), static_cast<unsigned>(last), 0) == 0) return true;
  rlimit limit{};
  if (last == INT_MAX) {
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return false;
    last = static_cast<int>(std::min<rlim_t>(limit.rlim_max, 1U << 20U));
  }
  for (int fd = first; fd <= last; ++fd) {
    if (close(fd) != 0 && errno != EBADF) return false;
  }
  return true;
}

void run_forked(const ForkedCommand& command, const Confinement& confinement,
                char* const* environment) noexcept {
  // The policy's own filter comes last, since it may refuse any of the other steps. Only root keeps
  // capabilities across an exec; anyone else has them here from a user namespace.
  const bool ready = keep_only(confinement.kept_descriptors(), command.retired) &&
                     (geteuid() == 0 || drop_every_capability()) && confinement.revoke_pass() &&
                     confinement.apply_last();
  if (!ready) _exit(kCannotStart);
  environ = const_cast<char**>(environment);
  _exit(command.main());
}

}  // namespace assay
