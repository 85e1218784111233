#pragma once

#include <fcntl.h>

#include <span>
#include <string>

#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// A system call that takes paths, and which of its arguments hold what.
struct FileCall {
  enum class Kind {
    Open,
    OpenHow,
    Creat,
    Truncate,
    Execute,
    Mkdir,
    Mknod,
    Symlink,
    Unlink,
    Rmdir,
    Rename,
    Link
  };
  static constexpr int kAbsent = -1;
  struct Path {
    int directory = kAbsent;
    int name = kAbsent;
  };

  long number;
  Kind kind;
  Path first;
  int flags = kAbsent;
  Path second;
};

std::span<const FileCall> file_calls();

/// An open with none of these flags changes nothing.
constexpr uint32_t kWritingOpenFlags = O_ACCMODE | O_CREAT | O_TRUNC;

/// A path as given to a *at call.
struct PathArgument {
  int directory = AT_FDCWD;
  std::string text;  ///< empty only under AT_EMPTY_PATH
  long error = 0;    ///< minus an errno, which comes when it is this path's turn to be looked up
};

/// A copy of all that such a call says, in the terms of its most general form.
struct FileRequest {
  FileCall::Kind kind = FileCall::Kind::Open;  ///< never OpenHow, Creat or Rmdir
  long error = 0;  ///< minus the errno with which the kernel would refuse the arguments

  PathArgument first;
  PathArgument second;  ///< the new name, of a rename or a link
  int flags = 0;
  mode_t mode = 0;
  uint64_t resolve = 0;  ///< openat2's
  uint64_t number = 0;   ///< of mknod's device, or of the bytes that truncate leaves
  std::string target;    ///< of a symlink

  bool has_second() const { return kind == FileCall::Kind::Rename || kind == FileCall::Kind::Link; }
  bool has(int flag) const { return (flags & flag) == flag; }
};

FileRequest read_file_request(const SystemCall& caller);

/// Whether the call is an open that changes nothing. Looks at registers only.
bool opens_to_read(const SystemCall& caller);
/// Whether the call is an open with O_PATH. Looks at registers only.
bool opens_path_only(const SystemCall& caller);
bool is_exec(const SystemCall& caller);
/// Whether the call truncates a file without opening it for writing. Looks at registers only.
bool truncates_unchecked(const SystemCall& caller);

}  // namespace assay
