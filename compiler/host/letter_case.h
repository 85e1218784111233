#pragma once

#include <optional>

#include "compiler/host/file_system.h"

namespace assay {

/// Whether other spellings lead to the names in the directory of `path`, which is of `kind`, as in
/// a folder that is shared from macOS or Windows. Nothing if no name there can tell.
std::optional<bool> directory_ignores_case(const FileSystem& fs, std::string_view path,
                                           FileKind kind);

}  // namespace assay
