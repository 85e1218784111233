#pragma once

#include <fcntl.h>

#include <array>
#include <span>

#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// A system call that changes a file's mode, owner, times, flags or extended attributes.
struct MetadataCall {
  enum class Kind { Mode, Owner, Utimbuf, Timevals, Timespecs, SetXattr, RemoveXattr, Ioctl };
  /// How its first arguments name the file.
  enum class Form { Path, Link, Descriptor, At };

  long number;
  Kind kind;
  Form form;
  int flags = -1;        ///< the argument that holds AT_ flags
  uint32_t request = 0;  ///< of an ioctl

  bool sets_times() const { return kind >= Kind::Utimbuf && kind <= Kind::Timespecs; }
};

std::span<const MetadataCall> metadata_calls();

/// A copy of all that such a call says.
struct MetadataRequest {
  const MetadataCall* call = nullptr;
  long error = 0;  ///< minus the errno with which the kernel would refuse the arguments

  int descriptor = AT_FDCWD;        ///< the file, or the directory that `path` starts from
  std::optional<std::string> path;  ///< empty under AT_EMPTY_PATH
  bool follow = true;

  std::array<uint64_t, 4> operands{};            ///< the arguments after those that name the file
  std::optional<std::array<timespec, 2>> times;  ///< nothing stands for the present
  std::string name;                              ///< of an extended attribute
  std::string value;                             ///< of the attribute, or what an ioctl points to
};

MetadataRequest read_metadata_request(const SystemCall& caller);

}  // namespace assay
