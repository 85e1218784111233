#pragma once

#include "compiler/host/file_system.h"

namespace assay {

/// Whether other spellings lead to `path`, which is of `kind`, as in a folder that is shared from
/// macOS or Windows.
bool ignores_case(const FileSystem& fs, std::string_view path, FileKind kind);

}  // namespace assay
