#pragma once

#include <string>

#include "base/fd.h"

namespace assay {

/// What /proc calls the file: its path, or a text such as "pipe:[7]". A directory or a readable
/// file may lie deeper than PATH_MAX. Empty if the path cannot be told.
std::string path_of_open_file(const Fd& file);

/// Closes what this thread keeps between calls of that. A forked process must not inherit it and
/// then call that, or it would be told of this process's files.
void forget_own_descriptors();

}  // namespace assay
