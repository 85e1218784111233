#include "sandbox/supervisor/trapped_call.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <fmt/core.h>
#include <algorithm>
#include <charconv>

#include "base/path.h"
#include "sandbox/kernel_interface.h"
#include "sandbox/supervisor/callback/inquiry.h"

namespace assay {
namespace {

ssize_t read_memory(pid_t process, uint64_t address, void* to, size_t size) {
  const iovec local{to, size};
  const iovec remote{reinterpret_cast<void*>(address), size};
  return process_vm_readv(process, &local, 1, &remote, 1, 0);
}

/// The last thread's, since a thread that makes one call tends to make many. A pidfd never comes
/// to mean another thread, so a stale one only fails.
struct ThreadHandle {
  pid_t thread = 0;
  Fd file;
};
thread_local ThreadHandle last_handle;
/// The same for its directory of threads in /proc.
thread_local ThreadHandle last_threads;
/// And for its status there, which takes longer to open than to read.
thread_local ThreadHandle last_status;
/// And for its directory in /proc, which spares each lookup there two names.
thread_local ThreadHandle last_directory;

}  // namespace

std::string TrappedCall::status_text() const {
  const auto read_kept = [] {
    std::string text;
    for (size_t room = 2048;; room *= 4) {
      text.resize(room);
      const ssize_t size = pread(last_status.file.get(), text.data(), room, 0);
      text.resize(static_cast<size_t>(std::max<ssize_t>(size, 0)));
      if (text.size() < room) return text;
    }
  };
  if (std::string text = last_status.thread == thread_id() ? read_kept() : ""; !text.empty())
    return text;
  last_status = {thread_id(), Fd(open((proc() + "/status").c_str(), O_RDONLY | O_CLOEXEC))};
  return read_kept();
}

size_t TrappedCall::copy(uint64_t address, void* to, size_t size) const {
  ssize_t got = read_memory(thread_id(), address, to, size);
  if (got < 0 && (errno == EPERM || errno == ENOSYS)) {
    // Container filters often refuse that call and leave this file open.
    const Fd file(open((proc() + "/mem").c_str(), O_RDONLY | O_CLOEXEC));
    if (file) got = pread(file.get(), to, size, static_cast<off_t>(address));
    opaque_ = !file;
  }
  return static_cast<size_t>(std::max<ssize_t>(got, 0));
}

bool TrappedCall::store(uint64_t address, std::string_view bytes) const {
  const iovec local{const_cast<char*>(bytes.data()), bytes.size()};
  const iovec remote{reinterpret_cast<void*>(address), bytes.size()};
  return is_waiting() &&
         process_vm_writev(thread_id(), &local, 1, &remote, 1, 0) == std::ssize(bytes);
}

std::string TrappedCall::field_in(std::string_view status, std::string_view name) {
  const std::string label = fmt::format("\n{}:\t", name);
  const size_t at = status.find(label);
  if (at == std::string::npos) return {};
  std::string_view rest = status.substr(at + label.size());
  return std::string(take_until(rest, '\n'));
}

pid_t TrappedCall::process_id() const {
  const std::string text = status_field("Tgid");
  pid_t pid = thread_id();
  std::from_chars(text.data(), text.data() + text.size(), pid);
  return pid;
}

bool TrappedCall::has_own_namespace(const std::string& kind) const {
  const std::string own = read_link(proc() + "/ns/" + kind);
  const std::string ours = read_link("/proc/self/ns/" + kind);
  return !own.empty() && !ours.empty() && own != ours;
}

Fd TrappedCall::borrow_descriptor(int descriptor) const {
  const auto take = [&] {
    return Fd(syscall(SYS_pidfd_getfd, last_handle.file.get(), descriptor, 0));
  };
  if (last_handle.thread == thread_id()) {
    if (Fd file = take(); file || errno == EPERM) return file;  // a new pidfd would do no better
  }
  Fd pidfd(syscall(SYS_pidfd_open, thread_id(), kernel::kPidfdThread));
  const pid_t holder = pidfd ? thread_id() : process_id();  // before Linux 6.9
  if (!pidfd) pidfd = Fd(syscall(SYS_pidfd_open, holder, 0));
  if (!pidfd || !is_waiting()) return {};  // the id may have passed to another process
  last_handle = {holder, std::move(pidfd)};
  return take();
}

Fd TrappedCall::open_link(const std::string& name) const {
  const auto open_kept = [&] {
    return Fd(openat(last_directory.file.get(), name.c_str(), O_PATH | O_CLOEXEC));
  };
  if (Fd file = last_directory.thread == thread_id() ? open_kept() : Fd()) return file;
  last_directory = {};
  Fd directory(open(proc().c_str(), O_PATH | O_CLOEXEC));
  if (!directory) return directory;
  last_directory = {thread_id(), std::move(directory)};
  return open_kept();
}

bool TrappedCall::is_waiting() const {
  const uint64_t call = id();
  return ioctl(listener_, SECCOMP_IOCTL_NOTIF_ID_VALID, &call) == 0;
}

void TrappedCall::answer(long result) const {
  if (inquiry && result == -EACCES) return inquiry->refuse(*this);
  seccomp_notif_resp reply{id(), std::max(result, 0L), static_cast<int>(std::min(result, 0L))};
  ioctl(listener_, SECCOMP_IOCTL_NOTIF_SEND, &reply);
}

void TrappedCall::resume() const {
  seccomp_notif_resp reply{.id = id(), .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  ioctl(listener_, SECCOMP_IOCTL_NOTIF_SEND, &reply);
}

long TrappedCall::install(Fd file, bool close_on_exec, std::optional<int> replaced) const {
  if (!file) return -errno;
  seccomp_notif_addfd request{
      id(), replaced ? uint32_t{SECCOMP_ADDFD_FLAG_SETFD} : 0, static_cast<uint32_t>(file.get()),
      static_cast<uint32_t>(replaced.value_or(0)), close_on_exec ? O_CLOEXEC : 0U};
  const int number = ioctl(listener_, SECCOMP_IOCTL_NOTIF_ADDFD, &request);
  const long result = number >= 0 ? number : -errno;
  file = Fd();
  return result;
}

bool TrappedCall::answer_with(const Fd& file, bool close_on_exec) const {
  seccomp_notif_addfd request{id(), SECCOMP_ADDFD_FLAG_SEND, static_cast<uint32_t>(file.get()), 0,
                              close_on_exec ? O_CLOEXEC : 0U};
  return ioctl(listener_, SECCOMP_IOCTL_NOTIF_ADDFD, &request) >= 0;
}

std::string TrappedCall::read_link(const std::string& path) const {
  if (path == "/proc/self" || path == "/proc/thread-self") return proc();
  return HostFileSystem::read_link(path);
}

// The directory has a link for each thread, and two more.
bool has_one_thread(const TrappedCall& trapped) {
  struct stat info {};
  const auto count = [&] {
    return fstat(last_threads.file.get(), &info) == 0 && info.st_nlink > 2;
  };
  if (last_threads.thread != trapped.thread_id() || !count()) {
    last_threads = {trapped.thread_id(), trapped.open_link("task")};
    if (!count()) return false;
  }
  return info.st_nlink == 3;
}

void forget_trapped_calls() {
  last_handle = {};
  last_threads = {};
  last_status = {};
  last_directory = {};
}

Supervision reach_into(pid_t process, int descriptor) {
  char byte = 0;
  // With permission, address 0 gives EFAULT.
  if (read_memory(process, 0, &byte, 1) >= 0 || errno != EFAULT ||
      access(fmt::format("/proc/{}/fd/{}", process, descriptor).c_str(), F_OK) != 0) {
    return Supervision::Blind;
  }
  const Fd pidfd(syscall(SYS_pidfd_open, process, 0));
  const bool borrows = pidfd && Fd(syscall(SYS_pidfd_getfd, pidfd.get(), descriptor, 0));
  return borrows ? Supervision::Available : Supervision::NoDescriptors;
}

}  // namespace assay
