#pragma once

#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay::clones {

/// An error for each key of `policy` that is not known to hold for a command that is only forked.
Diagnostics obstacles_in(const Policy& policy);

}  // namespace assay::clones
