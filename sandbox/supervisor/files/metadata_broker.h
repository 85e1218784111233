#pragma once

#include "sandbox/supervisor/access_check.h"

namespace assay {

/// Judges a call that changes a file's metadata. With `perform`, makes the change on the very file
/// that was judged. Without, it only logs, and lets the call go on.
void serve_metadata_call(const TrappedCall& trapped, AccessCheck& access_check, bool perform);

}  // namespace assay
