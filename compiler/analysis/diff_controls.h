#pragma once

#include "compiler/analysis/change.h"

namespace assay {

/// Adds what differs in limits, system-call lists, command lists and process switches.
void diff_controls(const Policy& before, const Policy& after, Changes& changes);

}  // namespace assay
