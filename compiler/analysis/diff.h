#pragma once

#include "compiler/analysis/change.h"
#include "compiler/host/context.h"
#include "compiler/host/file_system.h"

namespace assay {

/// What changes in access from `before` to `after`, whichever files come to exist, with the
/// widenings first. What cannot be shown to be no wider is one of those.
/// The list means nothing if `diagnostics` has errors.
Changes diff(Policy before, Policy after, const Context& context, const FileSystem& fs,
             Diagnostics& diagnostics);

}  // namespace assay
