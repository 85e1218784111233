#include "sandbox/audit/log_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/setup_error.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

Fd open_log(const std::string& path, auto can_change) {
  const HostFileSystem fs;
  const Resolution file = Resolver(fs).resolve(path);
  for (const Link& link : file.links) {
    if (can_change(link.path)) {
      throw SetupError(fmt::format("The audit log's path goes through {}, a symlink in a directory "
                                   "that the command can write to",
                                   link.path),
                       "check where it leads, and name the real file");
    }
  }
  Fd fd(
      open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (!fd) fail_to("open the audit log " + path);
  return fd;
}

}  // namespace

Fd open_log_file(const std::string& path, const Plan& plan) {
  return open_log(path, [&](const std::string& link) {
    return plan.evaluator.judge(link, Access::Entry).allowed;
  });
}

Fd open_log_file(const std::string& path, const std::string& root) {
  return open_log(path, [&](const std::string& link) { return contains(root, link); });
}

}  // namespace assay
