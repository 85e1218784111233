#include "run/clones/inheritance.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <cstdio>
#include <set>

#include "base/path.h"
#include "base/setup_error.h"
#include "base/text.h"
#include "sandbox/host_file_system.h"
#include "sandbox/process/forked_command.h"

namespace assay::clones {
namespace {

[[noreturn]] void fail_to_inspect(const std::string& path) {
  throw SetupError(fmt::format("Cannot read {}, to learn what the clones would inherit", path),
                   "fork needs /proc; spawn a command instead");
}

std::string read_own(const std::string& name) {
  const std::string path = "/proc/self/" + name;
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string text;
  std::array<char, 4096> block{};
  for (;;) {
    const ssize_t size = read(file.get(), block.data(), block.size());
    if (size < 0) fail_to_inspect(path);
    if (size == 0) return text;
    text.append(block.data(), static_cast<size_t>(size));
  }
}

uintptr_t number_in(std::string_view digits, int base = 10) {
  uintptr_t number = 0;
  std::from_chars(digits.begin(), digits.end(), number, base);
  return number;
}

std::span<char> memory_between(uintptr_t start, uintptr_t end) {
  return {reinterpret_cast<char*>(start), end - start};  // NOLINT(performance-no-int-to-ptr)
}

std::vector<int> retire_all_but(std::span<const int> spared) {
  for (int fd = 0; fd <= STDERR_FILENO; ++fd) close(fd);
  reserve_standard_descriptors();
  const std::vector<DirectoryEntry> entries = HostFileSystem().list("/proc/self/fd").entries;
  if (entries.empty()) fail_to_inspect("/proc/self/fd");
  std::vector<int> numbers;
  for (const DirectoryEntry& entry : entries) {
    const auto fd = static_cast<int>(number_in(entry.name));
    if (fd > STDERR_FILENO && std::ranges::count(spared, fd) == 0 && fcntl(fd, F_GETFD) >= 0)
      numbers.push_back(fd);
  }
  if (!retire_descriptors(numbers)) fail_to("close the caller's descriptors");
  return numbers;
}

/// Through these, a clone could write to a file or to the caller with no system call. Their
/// addresses stay taken, so that a use of one is a fault. Returns their names.
std::set<std::string> cut_shared_mappings() {
  std::set<std::string> names;
  const std::string maps = read_own("maps");
  for (std::string_view rest = maps; !rest.empty();) {
    std::string_view line = take_until(rest, '\n');
    const uintptr_t start = number_in(take_until(line, '-'), 16);
    const std::span<char> range = memory_between(start, number_in(take_until(line, ' '), 16));
    const std::string_view mode = take_until(line, ' ');
    if (!mode.ends_with('s')) continue;
    // One that is read-only now may still be made writable, unless its file was opened to read.
    if (mode[1] != 'w' && mprotect(range.data(), range.size(), PROT_WRITE) != 0 && errno == EACCES)
      continue;
    if (mmap(range.data(), range.size(), PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1,
             0) == MAP_FAILED) {
      fail_to("take a shared mapping from the clones");
    }
    for (int field = 0; field < 3; ++field) take_until(line, ' ');  // offset, device and inode
    names.emplace(line.substr(std::min(line.find_first_not_of(' '), line.size())));
  }
  return names;
}

std::span<char> find_first_environment() {
  constexpr int kEnvStartField = 50;  // see proc(5); the name in brackets is field 2
  const std::string stat = read_own("stat");
  std::string_view rest = std::string_view(stat).substr(stat.rfind(')') + 2);
  for (int field = 3; field < kEnvStartField; ++field) take_until(rest, ' ');
  const uintptr_t start = number_in(take_until(rest, ' '));
  const uintptr_t end = number_in(take_until(rest, ' '));
  if (start == 0 || end < start) fail_to_inspect("/proc/self/stat");
  return memory_between(start, end);
}

}  // namespace

Inheritance::Inheritance(std::span<const int> spared) : descriptors_(retire_all_but(spared)) {
  const struct sigaction by_default {};
  for (int signal = 1; signal < NSIG; ++signal) sigaction(signal, &by_default, nullptr);
  if (setresgid(getgid(), getegid(), getegid()) != 0 ||
      setresuid(getuid(), geteuid(), geteuid()) != 0) {
    fail_to("give up the saved user and group");
  }
  // No stream leads anywhere now. What they hold is the caller's to write.
  (void)std::fflush(nullptr);
  prctl(PR_GET_NAME, name_.data());
  first_environment_ = find_first_environment();
  for (const std::string& name : cut_shared_mappings()) {
    notices_.push_back(notice_of(Severity::Warning,
                                 "A clone that uses this shared mapping will crash: " + name,
                                 "map it in init, or from a file that is opened only to read"));
  }
  notices_.push_back(notice_of(Severity::Note,
                               "The clones share one sandbox, and can read a copy of this "
                               "process's memory, with any secret that it holds"));
}

void Inheritance::enter_template() const {
  prctl(PR_SET_NAME, name_.data());
  std::set<std::string_view> given;
  for (char** variable = environ; *variable != nullptr; ++variable) given.emplace(*variable);
  for (std::span<char> rest = first_environment_; !rest.empty();) {
    const std::span<char> variable(rest.begin(), std::ranges::find(rest, '\0'));
    if (!given.contains({variable.data(), variable.size()})) std::ranges::fill(variable, '\0');
    rest = rest.subspan(std::min(variable.size() + 1, rest.size()));
  }
}

}  // namespace assay::clones
