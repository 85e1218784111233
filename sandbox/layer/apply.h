#pragma once

#include <string>
#include <vector>

#include "sandbox/layer/kept_layer.h"

namespace assay {

/// Makes the layer's changes in the real tree, but for the denied ones.
/// If the host has changed some of the same paths, it returns those and does nothing.
///
/// Whether it throws SetupError or is killed, every file is either as it was or as it will be,
/// and another call goes on from there.
std::vector<std::string> apply_layer(KeptLayer& layer);

/// The paths, in order, that `apply_layer` would return now. Writes nothing. Throws SetupError.
std::vector<std::string> find_conflicts(KeptLayer& layer);

}  // namespace assay
