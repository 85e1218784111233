#pragma once

#include "compiler/analysis/diff.h"

namespace assay {

/// A line for each change in access.
std::string text_of(const Changes& changes);

}  // namespace assay
