#pragma once

#include <memory>
#include <string>

#include "base/fd.h"
#include "compiler/host/capabilities.h"
#include "sandbox/host_file_system.h"
#include "sandbox/supervisor/call_arguments.h"

namespace assay {

class Inquiry;

/// A thread that is stopped in a trapped system call. As a FileSystem, it is the disk as that
/// thread sees it.
///
/// Other threads can change its memory and descriptors at any time. So a call that is allowed on
/// the strength of what was read here must be made with those copies, and not be let go on.
class TrappedCall final : public SystemCall, public HostFileSystem {
 public:
  TrappedCall(int listener, const seccomp_notif& call, pid_t reaper)
      : SystemCall(call), listener_(listener), reaper_(reaper) {}

  /// The process whose descendants are the command.
  pid_t reaper() const { return reaper_; }

  size_t copy(uint64_t address, void* to, size_t size) const override;
  bool store(uint64_t address, std::string_view bytes) const;
  bool store(uint64_t address, uint32_t value) const {
    return store(address, {reinterpret_cast<const char*>(&value), sizeof(value)});
  }

  pid_t process_id() const;
  /// The text of its /proc/PID/status, which is slow to make. Empty if it cannot be read.
  std::string status_text() const;
  std::string status_field(std::string_view name) const { return field_in(status_text(), name); }
  static std::string field_in(std::string_view status, std::string_view name);

  /// Whether it is known to be in another namespace of this kind ("net", "pid") than we are. Only
  /// the thread itself could change that.
  bool has_own_namespace(const std::string& kind) const;

  /// Its open file, and never that of another process with its id; or an empty Fd with errno set.
  Fd borrow_descriptor(int descriptor) const;

  /// Opens one of the links in its /proc/PID, such as "cwd", with O_PATH.
  Fd open_link(const std::string& name) const;

  /// Whether it still waits in this call. If so, what was read by its id was really its own.
  bool is_waiting() const;
  /// Ends the call with `result`, which is minus an errno for a failure.
  void answer(long result) const;
  /// Lets the kernel make the call, from whatever its arguments point to by then.
  void resume() const;
  /// Gives it a descriptor for `file`, and closes ours, so that the file goes when it closes its
  /// own. Returns the number, or minus an errno. If `file` is empty, errno is the error. With
  /// `replaced`, it takes the place of that descriptor.
  long install(Fd file, bool close_on_exec, std::optional<int> replaced = {}) const;
  /// Ends the call with a descriptor for `file`, in half the context switches. The caller goes on
  /// while ours is still open. Returns false if that failed, or is not known (before Linux 5.14).
  bool answer_with(const Fd& file, bool close_on_exec) const;

  /// Whether the kernel refused to show its memory.
  bool opaque() const { return opaque_; }

  std::string read_link(const std::string& path) const override;

  /// Set if the run has a callback. An answer of EACCES then goes there.
  std::shared_ptr<Inquiry> inquiry;

 private:
  int listener_;
  pid_t reaper_;
  mutable bool opaque_ = false;
};

/// Whether the caller is the only thread of its process.
bool has_one_thread(const TrappedCall& trapped);

/// Closes the descriptors that are kept between calls.
void forget_trapped_calls();

/// How far this process can reach into `process`, of whose descriptors `descriptor` is one.
Supervision reach_into(pid_t process, int descriptor);

}  // namespace assay
