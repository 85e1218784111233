#pragma once

#include <string>

#include "base/fd.h"

namespace assay {

/// What /proc calls the file: its path, or a text such as "pipe:[7]". A directory or a readable
/// file may lie deeper than PATH_MAX. Empty if the path cannot be told.
std::string path_of_open_file(const Fd& file);

}  // namespace assay
