#pragma once

#include <linux/seccomp.h>
#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>

namespace assay {

/// A thread's system call: its number, its arguments and the memory that they point into. All of it
/// is hostile input. Code that only decodes a call takes this type, and so can be fuzzed
/// in-process.
class SystemCall {
 public:
  explicit SystemCall(const seccomp_notif& call) : call_(call) {}
  virtual ~SystemCall() = default;

  uint64_t id() const { return call_.id; }
  int call() const { return call_.data.nr; }
  uint64_t argument(int index) const { return call_.data.args[index]; }
  int int_argument(int index) const { return static_cast<int>(argument(index)); }

  /// Returns how many of the `size` bytes could be copied to `to`.
  virtual size_t copy(uint64_t address, void* to, size_t size) const = 0;
  /// Up to `size` bytes of its memory.
  std::string memory(uint64_t address, size_t size) const;
  /// Nothing if it cannot be read, or is too long for a path.
  std::optional<std::string> c_string(uint64_t address) const;
  /// Minus the errno for a path that `c_string` did not give.
  long c_string_error(uint64_t address) const;

  template <typename T>
  std::optional<T> object(uint64_t address) const {
    T value{};
    return copy(address, &value, sizeof(T)) == sizeof(T) ? std::optional(value) : std::nullopt;
  }

  pid_t thread_id() const { return static_cast<pid_t>(call_.pid); }
  std::string proc() const { return "/proc/" + std::to_string(call_.pid); }
  /// An absolute path for `path` as given to a *at call with `directory`.
  std::string absolute(int directory, const std::string& path) const;

 private:
  seccomp_notif call_;
};

}  // namespace assay
