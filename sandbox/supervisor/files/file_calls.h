#pragma once

#include <fcntl.h>

#include <span>
#include <string>
#include <vector>

#include "compiler/host/file_system.h"
#include "compiler/rules/access.h"
#include "sandbox/supervisor/call_arguments.h"

namespace assay {

/// A system call that takes paths, and which of its arguments hold what.
struct FileCall {
  enum class Kind { Open, OpenHow, Creat, Truncate, Execute, Make, Remove, Rename, Link };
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

/// What the call is about to do to the files of `disk`. Empty if it will fail whatever the rules
/// say, as opening a missing file does.
std::vector<FileAttempt> file_attempts(const SystemCall& caller, const FileSystem& disk);

/// Whether the call truncates a file without opening it for writing. Looks at registers only.
bool truncates_unchecked(const SystemCall& caller);

}  // namespace assay
