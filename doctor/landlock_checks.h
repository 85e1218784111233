#pragma once

#include "compiler/host/capabilities.h"
#include "doctor/check.h"

namespace assay {

/// Tries each Landlock right and scope on its own, on files made in the empty directory `scratch`.
void check_landlock_features(const Capabilities& capabilities, const std::string& scratch,
                             Checks& checks);

}  // namespace assay
