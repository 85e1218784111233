#pragma once

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/diagnostic.h"

namespace assay {

struct View;

/// All that is valid in `policy` and dangerous or useless, in the order of its text.
/// If the policy cannot be judged, `errors` says why. If it has a root, `context` and `fs` are
/// those inside, and `host` is the machine around it.
Diagnostics find_risks(const Policy& policy, const Context& context, const FileSystem& fs,
                       Diagnostics& errors, const View* host = nullptr);

/// Those of them that no comment in the policy accepts.
Diagnostics lint(const Policy& policy, const Context& context, const FileSystem& fs,
                 Diagnostics& errors, const View* host = nullptr);

}  // namespace assay
