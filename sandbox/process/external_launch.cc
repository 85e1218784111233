#include "sandbox/process/external_launch.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "base/setup_error.h"
#include "base/wire.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/process/reaper.h"
#include "sandbox/process/status_channel.h"

namespace assay {
namespace {

/// Differs in every mount namespace.
uint64_t root_mount_id() {
  struct statx info {};
  return statx(AT_FDCWD, "/", 0, STATX_MNT_ID, &info) == 0 ? info.stx_mnt_id : 0;
}

bool write_profile(const External& external) {
  if (external.profile.empty()) return true;
  const Fd file(
      open(external.profile_path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR));
  return file && write_all(file.get(), external.profile);
}

void transfer(auto& io, Plan& plan, LaunchOptions& options, int& channel, BlockedSignals& signals,
              uint64_t& outside) {
  SeccompRules& seccomp = std::get<External>(plan.sandbox).seccomp;
  std::vector<PlannedLimit>& limits = plan.limits;
  bool has_allowed = seccomp.lists.allowed.has_value();
  std::vector<int> allowed;
  if (has_allowed) allowed.assign(seccomp.lists.allowed->begin(), seccomp.lists.allowed->end());
  std::vector<int> denied(seccomp.lists.denied.begin(), seccomp.lists.denied.end());
  io(plan.net.mode, seccomp.guard_listen, seccomp.opens_devices, plan.process, limits, has_allowed,
     allowed, denied, plan.command.executable, plan.command.arguments, plan.environment.variables,
     plan.cwd, options.watch, options.kept_descriptors, channel, options.cgroup_entrance, signals,
     outside);
  if (has_allowed) seccomp.lists.allowed.emplace(allowed.begin(), allowed.end());
  seccomp.lists.denied = {denied.begin(), denied.end()};
}

}  // namespace

void become_wrapper(const Plan& plan, const External& external, LaunchOptions options, int channel,
                    const BlockedSignals& signals) {
  Plan copy = plan;
  BlockedSignals original = signals;
  uint64_t outside = root_mount_id();
  Encoder job;
  transfer(job, copy, options, channel, original, outside);
  const Fd file(memfd_create("job", 0));

  std::vector<std::string> words{external.program};
  words.insert(words.end(), external.arguments.begin(), external.arguments.end());
  // After "--", Firejail would hand the command to a shell.
  if (plan.backend == Backend::Bubblewrap) words.emplace_back("--");
  words.insert(words.end(), {external.inner, "inside", std::to_string(file.get())});

  std::vector<int> kept = options.kept_descriptors;
  kept.insert(kept.end(), {file.get(), channel});
  if (options.cgroup_entrance >= 0) kept.push_back(options.cgroup_entrance);
  if (file && write_all(file.get(), job.bytes) && write_profile(external) &&
      seal_descriptors(kept)) {
    execve(words[0].c_str(), c_strings(words).data(), c_strings({}).data());
  }
  send_message(channel, {Message::Kind::Failed, static_cast<int>(Step::Wrapper), errno});
  _exit(1);
}

void keep_from_inside(int descriptor, std::span<char> command_line) {
  BlockedSignals signals;
  Plan plan{.sandbox = External()};
  LaunchOptions options;
  int channel = -1;
  uint64_t outside = 0;
  {
    const Fd file(descriptor);
    std::string job(static_cast<size_t>(std::max<off_t>(lseek(descriptor, 0, SEEK_END), 0)), '\0');
    if (job.empty() || pread(descriptor, job.data(), job.size(), 0) != std::ssize(job)) {
      throw SetupError("This command is for the backends bubblewrap and firejail",
                       "use \"assay sandbox\"");
    }
    Decoder decoder{job};
    transfer(decoder, plan, options, channel, signals, outside);
  }
  // Firejail runs its command unconfined if it finds itself inside a sandbox or a container.
  if (root_mount_id() == outside) throw SetupError("The backend's program made no sandbox");
  // There is no Landlock to keep the command from tracing us, and we are outside its filter.
  if (prctl(PR_SET_DUMPABLE, 0) != 0) fail_to("hide the keeper");
  (void)(chdir(plan.cwd.c_str()) == 0);  // the policy need not show it

  const Confinement confinement(plan, options.watch, options.kept_descriptors,
                                options.cgroup_entrance);
  run_reaper({confinement, signals, plan.command.executable.c_str(),
              c_strings(plan.command.arguments).data(),
              c_strings(plan.environment.variables).data(), plan.limits, command_line, channel,
              -1});
}

}  // namespace assay
