#pragma once

#include <unistd.h>

#include <cerrno>
#include <string>
#include <string_view>
#include <utility>

namespace assay {

/// Owns a file descriptor. Closing it leaves errno alone.
class Fd {
 public:
  Fd() = default;
  /// Takes what a system call returned. A negative value gives an empty Fd.
  explicit Fd(long fd) : fd_(static_cast<int>(fd)) {}
  Fd(Fd&& other) noexcept : fd_(other.release()) {}
  Fd& operator=(Fd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  Fd(const Fd&) = delete;
  Fd& operator=(const Fd&) = delete;
  ~Fd() {
    const int saved = errno;
    if (fd_ >= 0) close(fd_);
    errno = saved;
  }

  explicit operator bool() const { return fd_ >= 0; }
  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
};

/// A path that leads to the very file that `fd` is open on, even if that is a symlink.
inline std::string path_of(const Fd& fd) { return "/proc/self/fd/" + std::to_string(fd.get()); }

/// If a standard stream is closed, the next file opened would take its number and our messages.
/// The stand-ins close on exec, so the command finds the streams as they were.
void reserve_standard_descriptors();

/// Writes all of `text`, waiting if the descriptor is non-blocking and full.
bool write_all(int fd, std::string_view text);

/// Opens the absolute `path` with O_PATH, starting from `root` if given, and follows no symlink on
/// the way. If the last name is a symlink, the link itself is opened. Allocates nothing.
Fd open_exactly(const char* path, int root = -1);

}  // namespace assay
