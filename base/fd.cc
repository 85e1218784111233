#include "base/fd.h"

#include <fcntl.h>
#include <linux/openat2.h>
#include <poll.h>
#include <sys/syscall.h>

#include <array>
#include <climits>

#include "base/path.h"

namespace assay {
namespace {

constexpr int kPathFlags = O_PATH | O_NOFOLLOW | O_CLOEXEC;

/// Looking a name up in a symlink that was opened as such fails with ENOTDIR.
Fd open_name_by_name(std::string_view path, int root) {
  Fd current(root < 0 ? open("/", kPathFlags) : openat(root, ".", kPathFlags));
  while (current && !path.empty()) {
    std::array<char, NAME_MAX + 2> name{};
    if (take_until(path, '/').copy(name.data(), name.size() - 1) == 0) continue;
    current = Fd(openat(current.get(), name.data(), kPathFlags));
  }
  return current;
}

}  // namespace

void reserve_standard_descriptors() {
  for (int fd = 0; fd <= STDERR_FILENO; ++fd) {
    if (fcntl(fd, F_GETFD) < 0) open("/dev/null", O_RDWR | O_CLOEXEC);
  }
}

bool write_all(int fd, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = write(fd, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(static_cast<size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd writable{fd, POLLOUT, 0};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return false;
    }
  }
  return true;
}

Fd open_exactly(const char* path, int root) {
  const open_how how{kPathFlags, 0, RESOLVE_NO_SYMLINKS | (root < 0 ? 0U : RESOLVE_IN_ROOT)};
  Fd fd(syscall(SYS_openat2, root < 0 ? AT_FDCWD : root, path, &how, sizeof(how)));
  // Seccomp filters often refuse openat2, ours included below ABI 3.
  if (!fd && (errno == ENOSYS || errno == EPERM)) return open_name_by_name(path, root);
  return fd;
}

}  // namespace assay
