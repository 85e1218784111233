#pragma once

#include "compiler/compile.h"

namespace assay {

/// A copy that the command runs in, in place of its working directory. Each copied file has its
/// whole path again beneath `mirror`, so a pattern means there what it means in the original.
struct WorkingCopy {
  std::string top;     ///< the tree that is copied: the working directory, or its checkout
  std::string mirror;  ///< canonical, and outside `top`

  std::string twin_of(std::string_view path) const { return rebased(path, "/", mirror); }
};

/// As `compile`, for a command that runs in `copy`, which has been made. `context` is that of the
/// original.
Plan compile_in_copy(const WorkingCopy& copy, Policy policy, const Context& context,
                     const FileSystem& fs, const Capabilities& capabilities,
                     Diagnostics& diagnostics);

/// Makes the rules hold in the copy too, and denies writing in the original working directory.
void move_rules(ResolvedPolicy& resolved, const WorkingCopy& copy, const FileSystem& fs);

/// Points the program's path and the variables that name the working directory at its copy.
void move_command(ResolvedPolicy& resolved, const WorkingCopy& copy, const std::string& original);

/// The path that `path` stands for, if it is in a copy that the command runs in. Else `path`.
std::string original_of(const ResolvedPolicy& resolved, const std::string& path);

}  // namespace assay
