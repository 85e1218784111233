#include <fcntl.h>
#include <linux/btrfs.h>
#include <linux/openat2.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include <cstdio>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

constexpr mode_t kPrivate = S_IRWXU;

const char* first(const Operands& operands) { return operands.at(1).c_str(); }
const char* second(const Operands& operands) { return operands.at(2).c_str(); }

template <int Flags>
long open_with(const Operands& operands) {
  return Fd(open(first(operands), Flags | O_NONBLOCK | O_NOCTTY, kPrivate)).get();
}

template <int Flags>
long openat2_with(const Operands& operands) {
  const open_how how{.flags = Flags};
  return Fd(syscall(SYS_openat2, AT_FDCWD, first(operands), &how, sizeof(how))).get();
}

/// Reads the second operand, starting from the descriptor whose number is the first.
long read_at(const Operands& operands) {
  return Fd(openat(std::stoi(operands.at(1)), second(operands), O_RDONLY)).get();
}

/// The program must exit with 0, since its status carries the errno.
long execute(const Operands& operands) {
  const char* program = first(operands);
  const pid_t child = fork();
  if (child == 0) {
    execl(program, program, nullptr);
    _exit(errno);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) < 0) return -1;
  errno = WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
  return -errno;
}

/// Makes and enters as many directories, one inside the other, as the operand says.
long nest(const Operands& operands) {
  for (int depth = std::stoi(operands.at(1)); depth > 0; --depth) {
    if (mkdir("deeper", kPrivate) != 0 || chdir("deeper") != 0) return -1;
  }
  return 0;
}

/// Makes the btrfs subvolume "made" in the directory that the first operand names.
long make_subvolume(const Operands& operands) {
  const btrfs_ioctl_vol_args request{0, "made"};
  return ioctl(Fd(open(first(operands), O_RDONLY)).get(), BTRFS_IOC_SUBVOL_CREATE, &request);
}

/// The same, as a snapshot of the second operand.
long make_snapshot(const Operands& operands) {
  const Fd source(open(second(operands), O_RDONLY));
  const btrfs_ioctl_vol_args request{source.get(), "made"};
  return ioctl(Fd(open(first(operands), O_RDONLY)).get(), BTRFS_IOC_SNAP_CREATE, &request);
}

/// Climbs out of a chroot through a second one into the first operand, and reads the second.
long escape_chroot(const Operands& operands) {
  if (chdir("/") != 0) return -1;
  if (chroot(first(operands)) != 0 && (unshare(CLONE_NEWUSER) != 0 || chroot(first(operands)) != 0))
    return -1;
  if (chdir("../../../../../../../..") != 0 || chroot(".") != 0) return -1;
  return Fd(open(second(operands), O_RDONLY)).get();
}

}  // namespace

Experiments file_experiments() {
  using In = const Operands&;
  return {
      {"read", open_with<O_RDONLY>},
      {"list", open_with<O_RDONLY | O_DIRECTORY>},
      {"write", open_with<O_WRONLY>},
      {"update", open_with<O_RDWR>},
      {"create", open_with<O_WRONLY | O_CREAT | O_TRUNC>},
      {"read-truncating", open_with<O_RDONLY | O_TRUNC>},
      {"openat2-truncating", openat2_with<O_RDONLY | O_TRUNC>},
      {"open-mode-3", open_with<O_ACCMODE>},
      {"openat2-mode-3", openat2_with<O_ACCMODE>},
      {"subvolume", make_subvolume},
      {"snapshot", make_snapshot},
      {"mkwhiteout", [](In in) -> long { return mknod(first(in), S_IFCHR, 0); }},
      {"rename-leaving-whiteout",
       [](In in) -> long {
         return renameat2(AT_FDCWD, first(in), AT_FDCWD, second(in), RENAME_WHITEOUT);
       }},
      {"read-at", read_at},
      {"hold", [](In in) -> long { return dup2(Fd(open(first(in), O_PATH)).get(), 30); }},
      {"unshare-mounts", [](In) -> long { return unshare(CLONE_NEWUSER | CLONE_NEWNS); }},
      {"escape-chroot", escape_chroot},
      {"execute", execute},
      {"nest", nest},
      {"truncate", [](In in) -> long { return truncate(first(in), 0); }},
      {"unlink", [](In in) -> long { return unlink(first(in)); }},
      {"mkdir", [](In in) -> long { return mkdir(first(in), kPrivate); }},
      {"rmdir", [](In in) -> long { return rmdir(first(in)); }},
      {"mkfifo", [](In in) -> long { return mkfifo(first(in), kPrivate); }},
      {"mkdevice", [](In in) -> long { return mknod(first(in), S_IFCHR, makedev(1, 3)); }},
      {"rename", [](In in) -> long { return rename(first(in), second(in)); }},
      {"link", [](In in) -> long { return link(first(in), second(in)); }},
      {"symlink", [](In in) -> long { return symlink(first(in), second(in)); }},
      {"chdir", [](In in) -> long { return chdir(first(in)); }},
  };
}

}  // namespace assay::probe
