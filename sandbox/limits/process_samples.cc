#include "sandbox/limits/process_samples.h"

#include <unistd.h>

#include <fmt/core.h>
#include <algorithm>
#include <cerrno>
#include <charconv>

#include "base/path.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

uint64_t number_in(std::string_view text) {
  uint64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

void add_children(const ProcessSample& parent, std::vector<ProcessSample>& found) {
  std::vector<DirectoryEntry> threads{{std::to_string(parent.pid)}};
  if (parent.threads > 1) threads = threads_of(parent.pid);
  for (const DirectoryEntry& thread : threads) {
    const std::string children =
        read_process_file(parent.pid, fmt::format("task/{}/children", thread.name));
    for (std::string_view rest = children; !rest.empty();) {
      found.push_back(sample_process(static_cast<pid_t>(number_in(take_until(rest, ' ')))));
    }
  }
}

}  // namespace

bool can_sample_processes() { return access("/proc/thread-self/children", R_OK) == 0; }

ProcessSample sample_process(pid_t pid) {
  const std::string stat = read_process_file(pid, "stat");
  ProcessSample out{pid};
  // The second field is the process's name, which may hold anything.
  const size_t name_end = stat.rfind(") ");
  if (name_end == std::string::npos) return out;
  std::string_view rest = std::string_view(stat).substr(name_end + 2);
  out.state = rest.front();
  for (int field = 3; field <= 20; ++field) {  // as proc(5) numbers them
    const uint64_t value = number_in(take_until(rest, ' '));
    if (field == 4) out.parent = static_cast<pid_t>(value);
    if (field == 7) out.terminal = value;
    if (field >= 14 && field <= 17) out.cpu_ticks += value;
    if (field == 20) out.threads = value;
  }
  return out;
}

long check_descent(pid_t task, pid_t root) {
  // An ancestor that ends meanwhile leaves its children to a subreaper, so the walk starts anew.
  for (int walks = 0; walks < 3; ++walks) {
    for (pid_t at = task;;) {
      const std::string status = read_process_file(at, "status");
      if (status.empty() && at == task) return -ESRCH;
      if (status.empty()) break;
      at = static_cast<pid_t>(number_after(status, "\nPPid:"));
      if (at == root) return 0;
      if (at <= 1) return -EPERM;
    }
  }
  return -EPERM;
}

std::vector<ProcessSample> sample_descendants(pid_t root) {
  std::vector<ProcessSample> found;
  add_children({.pid = root, .threads = 1}, found);
  for (size_t i = 0; i < found.size(); ++i) add_children(ProcessSample(found[i]), found);
  return found;
}

std::vector<DirectoryEntry> threads_of(pid_t pid) {
  return HostFileSystem().list(fmt::format("/proc/{}/task", pid)).entries;
}

std::string read_process_file(pid_t pid, const std::string& name) {
  return HostFileSystem().read(fmt::format("/proc/{}/{}", pid, name), 0, SIZE_MAX);
}

uint64_t number_after(std::string_view text, std::string_view label) {
  const size_t at = text.find(label);
  if (at == std::string_view::npos) return 0;
  text.remove_prefix(at + label.size());
  return number_in(text.substr(std::min(text.find_first_not_of(" \t"), text.size())));
}

std::optional<uint64_t> hard_limit_of(pid_t task, decltype(RLIMIT_RSS) resource) {
  rlimit limit{};
  if (prlimit(task, resource, nullptr, &limit) != 0) return std::nullopt;
  return limit.rlim_max;
}

}  // namespace assay
