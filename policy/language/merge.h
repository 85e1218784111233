#pragma once

#include "policy/language/policy.h"

namespace assay {

/// Gives `policy` each single value that `later` states.
void merge_settings(Policy& policy, const Policy& later);

/// Moves the entries of the lists of `later` to the ends of those of `policy`.
void merge_lists(Policy& policy, Policy& later);

}  // namespace assay
