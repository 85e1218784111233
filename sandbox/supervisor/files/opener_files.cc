#include "sandbox/supervisor/files/opener_files.h"

#include <linux/major.h>
#include <sys/sysmacros.h>

#include <fmt/core.h>
#include <algorithm>

#include "base/path.h"
#include "sandbox/limits/process_samples.h"
#include "sandbox/supervisor/files/landlock_domains.h"
#include "sandbox/supervisor/files/open_file_path.h"

namespace assay {
namespace {

bool is_own_terminal(const struct stat& info) {
  return S_ISCHR(info.st_mode) && info.st_rdev == makedev(TTYAUX_MAJOR, 0);
}

void find_terminal(const TrappedCall& trapped, FoundFile& found) {
  const dev_t terminal = sample_process(trapped.thread_id()).terminal;
  // Each mount of devpts counts from 0, but no two sessions have the same terminal.
  if (terminal == sample_process(getpid()).terminal && getsid(trapped.thread_id()) == getsid(0))
    return;
  found = look_up(trapped, {AT_FDCWD, fmt::format("/dev/pts/{}", minor(terminal))}, LastName::Keep);
  if (terminal == 0 || status_of(found.file).st_rdev != terminal) found = {-ENXIO};
}

/// What ps reads, and the kernel shows of any process.
bool is_public(std::string_view path) {
  constexpr std::string_view kNames[] = {"cgroup", "cmdline", "comm", "stat",
                                         "statm",  "status",  "task"};
  const std::string_view name = file_name(path);
  return std::ranges::count(kNames, name) != 0 || parent_of(path) == "/proc" ||
         file_name(parent_of(path)) == "task";
}

bool has_number(std::string_view path) {
  while (!path.empty()) {
    const std::string_view name = take_until(path, '/');
    if (!name.empty() && name.find_first_not_of("0123456789") == std::string_view::npos)
      return true;
  }
  return false;
}

}  // namespace

bool depends_on_opener(const Fd& file, const struct stat& info) {
  return is_own_terminal(info) || is_in_proc(file, info);
}

Fd find_as_caller(const TrappedCall& trapped, FoundFile& found, int flags) {
  const struct stat info = status_of(found.file);
  if (is_own_terminal(info)) find_terminal(trapped, found);
  if (!is_in_proc(found.file, info) || S_ISLNK(info.st_mode)) return {};
  const std::string path = path_of_open_file(found.file);
  const pid_t process = process_in(path);
  // Any thread may open all of its own process's entries, whatever its rules. In another mount of
  // /proc there is no telling which are ours.
  const bool is_ours = process == 0
                           ? path.empty() || (!contains("/proc", path) && has_number(path))
                           : access(fmt::format("/proc/self/task/{}", process).c_str(), F_OK) == 0;
  if (is_ours && (process == 0 || !is_public(path))) found = {-EACCES};
  const bool only_reads = (static_cast<uint32_t>(flags) & kWritingOpenFlags) == 0;
  if (is_ours || process == 0 || !only_reads || is_public(path) ||
      !LandlockDomains::may_inspect(trapped, process)) {
    return {};
  }
  Fd opened(open(path_of(found.file).c_str(), (flags & ~O_NOFOLLOW) | O_CLOEXEC));
  const std::string beside =
      fmt::format("/proc/{}/{}", process, S_ISDIR(info.st_mode) ? "." : "stat");
  Fd stand_in = opened ? Fd(open(beside.c_str(), O_PATH | O_CLOEXEC)) : Fd();
  found = {stand_in ? 0 : -errno, std::move(stand_in)};
  return opened;
}

}  // namespace assay
