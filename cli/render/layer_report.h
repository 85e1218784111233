#pragma once

#include <string>

#include "sandbox/layer/kept_layer.h"

namespace assay {

/// One line for each change: "A path", "M path" or "D path".
std::string change_list(const Manifest& manifest);

/// A warning for each change that the policy denies.
std::string denial_warnings(const Manifest& manifest);

/// The hint that says where `layer` is, and what can be done with it.
std::string whereabouts(const KeptLayer& layer);

/// Applies and removes `layer`, or says why not. Returns 0, 1 for conflicts, or 2 for any other
/// failure.
int apply_and_report(KeptLayer& layer);

}  // namespace assay
