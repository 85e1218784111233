#pragma once

#include <string>

#include "base/fd.h"
#include "sandbox/host_file_system.h"
#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// A thread that is stopped in a trapped system call. As a FileSystem, it is the disk as that
/// thread sees it.
///
/// Other threads can change its memory and descriptors at any time. So a call that is allowed on
/// the strength of what was read here must be made with those copies, and not be let go on.
class TrappedCall final : public SystemCall, public HostFileSystem {
 public:
  TrappedCall(int listener, const seccomp_notif& call) : SystemCall(call), listener_(listener) {}

  size_t copy(uint64_t address, void* to, size_t size) const override;
  bool store(uint64_t address, uint32_t value) const;

  pid_t process_id() const;
  /// A field of its /proc/PID/status.
  std::string status_field(std::string_view name) const;

  /// Whether it is known to be in another namespace of this kind ("net", "pid") than we are. Only
  /// the thread itself could change that.
  bool has_own_namespace(const std::string& kind) const;

  /// Its open file, and never that of another process with its id; or an empty Fd with errno set.
  Fd borrow_descriptor(int descriptor) const;

  /// Whether it still waits in this call. If so, what was read by its id was really its own.
  bool is_waiting() const;
  /// Ends the call with `result`, which is minus an errno for a failure.
  void answer(long result) const;
  /// Lets the kernel make the call, from whatever its arguments point to by then.
  void resume() const;
  /// Ends the call with a new descriptor for `file`. If that is empty, errno is the error.
  void answer_with(const Fd& file, bool close_on_exec) const;

  /// Whether the kernel refused to show its memory.
  bool opaque() const { return opaque_; }

  std::string read_link(const std::string& path) const override;

 private:
  int listener_;
  mutable bool opaque_ = false;
};

/// Closes the descriptor that `borrow_descriptor` keeps between calls.
void forget_trapped_calls();

/// Whether this process can read the memory of `process` and take its `descriptor`.
bool can_reach_into(pid_t process, int descriptor);

}  // namespace assay
