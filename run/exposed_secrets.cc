#include "run/exposed_secrets.h"

#include <unistd.h>

#include <charconv>

#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kMostAncestors = 256;
constexpr size_t kMostArgumentBytes = size_t{1} << 20U;

pid_t parent_process(pid_t pid, const FileSystem& fs) {
  constexpr std::string_view kLabel = "\nPPid:\t";
  const std::string status = fs.read(fmt::format("/proc/{}/status", pid), 0, 4096);
  pid_t parent = 0;
  if (const size_t at = status.find(kLabel); at != std::string::npos)
    std::from_chars(&status[at + kLabel.size()], status.data() + status.size(), parent);
  return parent;
}

}  // namespace

Diagnostics secrets_in_arguments(const Plan& plan, const Context& context, const FileSystem& fs) {
  Diagnostics found;
  if (plan.net.services.empty() || !plan.confined() || plan.confined()->privacy.processes)
    return found;
  pid_t pid = getpid();
  for (size_t i = 0; i < kMostAncestors && pid != 0; ++i, pid = parent_process(pid, fs)) {
    const std::string path = fmt::format("/proc/{}/cmdline", pid);
    if (!plan.evaluator.judge(path, Access::Read).allowed) continue;
    const std::string arguments = fs.read(path, 0, kMostArgumentBytes);
    for (const Service& service : plan.net.services) {
      const auto secret = find_variable(context.environment, service.secret_env);
      if (!secret || arguments.find(*secret) == std::string::npos) continue;
      found.emplace_back(
          Code::Unenforceable, service.span,
          fmt::format("The command can read the secret {} in {}", service.secret_env, path),
          "keep it out of that process's arguments, or add /proc to fs.private");
    }
  }
  return found;
}

}  // namespace assay
