#include "sandbox/services/helper_process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "base/path.h"
#include "base/setup_error.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

constexpr const char* kReinstall =
    "net.services needs the assay-services that was built with assay";
constexpr timeval kSendLimit{5, 0};  // for a helper that has been stopped

/// A copy that cannot be overwritten while the helper's descriptors are put in place.
Fd out_of_the_way(const Fd& fd) {
  Fd copy(fcntl(fd.get(), F_DUPFD_CLOEXEC, kServiceChannel + 1));
  if (!copy) fail_to("prepare the services");
  return copy;
}

Fd file_in_memory(std::string_view bytes) {
  const Fd file(memfd_create("assay-services", MFD_CLOEXEC));
  if (!file || !write_all(file.get(), bytes) || lseek(file.get(), 0, SEEK_SET) != 0)
    fail_to("prepare the services");
  return out_of_the_way(file);
}

/// Starts it with no environment, no terminal, and no other descriptor.
pid_t spawn(std::string program, const Fd& setup, const Fd& channel) {
  const std::array<char*, 2> arguments{program.data(), nullptr};
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  int error = posix_spawn_file_actions_adddup2(&actions, setup.get(), STDIN_FILENO);
  if (error == 0)
    error = posix_spawn_file_actions_adddup2(&actions, channel.get(), kServiceChannel);
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) {
    if (error == 0)
      error = posix_spawn_file_actions_addopen(&actions, fd, "/dev/null", O_WRONLY, 0);
  }
  if (error == 0) error = posix_spawn_file_actions_addclosefrom_np(&actions, kServiceChannel + 1);
  pid_t pid = 0;
  if (error == 0)
    error =
        posix_spawn(&pid, program.c_str(), &actions, &attributes, arguments.data(), &arguments[1]);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error == 0) return pid;
  throw SetupError(fmt::format("Cannot run {}: {}", program, error_text(error)), kReinstall);
}

}  // namespace

HelperProcess::HelperProcess(ServiceSetup setup) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0)
    fail_to("prepare the services");
  channel_ = Fd(ends[0]);
  setsockopt(channel(), SOL_SOCKET, SO_SNDTIMEO, &kSendLimit, sizeof(kSendLimit));
  const std::string program = child_of(parent_of(own_program()), "assay-services");
  const pid_t pid =
      spawn(program, file_in_memory(pack(std::move(setup))), out_of_the_way(Fd(ends[1])));
  // Whoever cleans up after a killed reaper reaps this child too, so its number will not do.
  pidfd_ = Fd(syscall(SYS_pidfd_open, pid, 0));
  if (!pidfd_) fail_to("keep hold of " + program);
  const std::optional<ServicePacket> first = receive_packet(channel());
  if (first && first->kind == ServicePacket::Kind::Ready && first->text.empty()) return;
  end();
  if (first) throw SetupError(fmt::format("{} cannot start: {}", program, first->text));
  throw SetupError(program + " ended without a word",
                   fmt::format("{}, and OpenSSL 3's shared libraries", kReinstall));
}

void HelperProcess::end() {
  const Fd pidfd = std::move(pidfd_);
  if (!pidfd) return;
  syscall(SYS_pidfd_send_signal, pidfd.get(), SIGKILL, nullptr, 0);
  siginfo_t info{};
  waitid(P_PIDFD, static_cast<id_t>(pidfd.get()), &info, WEXITED);
}

}  // namespace assay
