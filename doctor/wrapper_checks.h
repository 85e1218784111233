#pragma once

#include <string>

#include "doctor/check.h"
#include "policy/language/policy.h"

namespace assay {

/// Runs this program under a backend that is another program, to read a file in `scratch` that is
/// granted and one that is not.
Check check_wrapper(Backend backend, const std::string& scratch);

}  // namespace assay
