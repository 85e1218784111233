#pragma once

#include "base/json.h"
#include "compiler/analysis/change.h"

namespace assay {

/// Adds a widening for each key that differs between two policy documents and that `diff` has no
/// comparison for. So a new key fails closed until it is given one.
void diff_uncompared_keys(const Json& before, const Json& after, Changes& changes);

}  // namespace assay
