#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "base/flags.h"
#include "base/names.h"
#include "policy/source.h"

// The parts of a policy that are about the command's processes.

namespace assay {

/// A text from a policy, and where it stands.
struct Reference {
  std::string text;
  Span span;
};

enum class Resource { Timeout, Memory, Processes, OpenFiles, CpuPercent };
inline constexpr std::string_view kResourceNames[] = {"timeout", "memory", "processes",
                                                      "open_files", "cpu_percent"};
constexpr Names names_of(Resource /*unused*/) { return kResourceNames; }
inline constexpr std::array kEachResource = {Resource::Timeout, Resource::Memory,
                                             Resource::Processes, Resource::OpenFiles,
                                             Resource::CpuPercent};

struct Cap {
  uint64_t value = 0;  ///< milliseconds, bytes or a count; 0 is no limit
  Span span;

  explicit operator bool() const { return value != 0; }
};

class Limits {
 public:
  Cap& operator[](Resource resource) { return caps_[static_cast<size_t>(resource)]; }
  const Cap& operator[](Resource resource) const { return caps_[static_cast<size_t>(resource)]; }

 private:
  std::array<Cap, kEachResource.size()> caps_;
};

/// The value of a limit such as "30s", "512M" or "64". Nothing unless it is above zero and in
/// range.
std::optional<uint64_t> parse_limit(Resource resource, std::string_view text);
/// The shortest text that `parse_limit` reads as `value`.
std::string limit_text(Resource resource, uint64_t value);
/// How to write one.
const char* limit_hint(Resource resource);

/// Negative for a call that only other architectures have, and nothing for an unknown name.
std::optional<int> syscall_number(const std::string& name);

struct SyscallLists {
  std::optional<std::vector<Reference>> allow;  ///< if there is one, every other call is refused
  std::vector<Reference> deny;
};

enum class CommandMode { Strict, Warn };
inline constexpr std::string_view kCommandModeNames[] = {"strict", "warn"};
constexpr Names names_of(CommandMode /*unused*/) { return kCommandModeNames; }

struct CommandLists {
  std::optional<std::vector<Reference>> allow;
  std::optional<CommandMode> mode;
  std::vector<Reference> unsandboxed;
  Span span;  ///< of the key "allow"

  bool is_strict() const { return allow && mode != CommandMode::Warn; }
};

enum class Switch : uint8_t;  // keys.h names them

/// What is not given stays as the caller has it.
class ProcessSwitches {
 public:
  std::optional<bool> operator[](Switch which) const {
    return given_.has(which) ? std::optional(on_.has(which)) : std::nullopt;
  }

  void set(Switch which, bool on) {
    given_.add(which);
    on_ = on ? on_ | Flags<Switch>{which} : on_ - Flags<Switch>{which};
  }

 private:
  Flags<Switch> given_;
  Flags<Switch> on_;
};

}  // namespace assay
