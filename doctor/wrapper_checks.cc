#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/setup_error.h"
#include "compiler/lower/lower.h"
#include "doctor/check.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/process/reaper.h"

namespace assay {
namespace {

bool succeeds(const std::vector<std::string>& words) {
  const pid_t child = fork();
  if (child < 0) fail_to("start a process");
  if (child == 0) {
    const int nothing = open("/dev/null", O_RDWR);
    for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nothing, fd);
    execv(words[0].c_str(), c_strings(words).data());
    _exit(1);
  }
  int status = 0;
  return waitpid(child, &status, 0) == child && status == 0;
}

}  // namespace

Check check_wrapper(Backend backend, const std::string& scratch) {
  const std::string name(name_of(backend));
  const Context context = host_context();
  const HostFileSystem fs;
  Resolver resolver(fs);
  if (find_wrapper(backend, context, resolver).obstacle) {
    return {"backend." + name, false, "not installed; it is in the package " + name};
  }
  const std::string granted = child_of(scratch, "granted.json");
  const std::string secret = child_of(scratch, "secret.json");
  for (const std::string& path : {granted, secret}) {
    const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file || !write_all(file.get(), "{}")) fail_to("make a test file");
  }
  const std::string self = own_program();
  const auto reads = [&](const std::string& path) {
    return succeeds(
        {self, "sandbox", "--backend", name, "--ro", granted, "--", self, "policy", "show", path});
  };
  if (!reads(granted)) {
    return {
        "backend." + name, false,
        fmt::format("it does not start; \"assay sandbox --backend {} -- true\" shows why", name)};
  }
  const bool refuses = !reads(secret);
  return {"backend." + name, refuses,
          refuses ? "a granted file opened and another was refused" : "it let a file through"};
}

}  // namespace assay
