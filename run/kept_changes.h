#pragma once

#include <string>

#include "run/notice.h"
#include "sandbox/layer/kept_layer.h"

namespace assay {

/// One line for each change: "A path", "M path" or "D path".
std::string change_list(const Manifest& manifest);

/// A warning for each change that the policy denies.
Notices denial_warnings(const Manifest& manifest);

/// The hint that says where `layer` is, and what can be done with it.
std::string whereabouts(const KeptLayer& layer);

enum class Applied { All, Conflict, Failed };

/// Applies and removes `layer`, or says why not.
Applied apply_changes(KeptLayer& layer, Notices& notices);

}  // namespace assay
