#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay {

/// Reads a policy from the bytes of `file`, adding what is wrong with it to `diagnostics`.
///
/// Returns nothing when the text cannot be parsed. Otherwise the policy holds the parts that were
/// valid, so that later passes can report their errors in the same run. Do not act on it while
/// `diagnostics` has errors.
std::optional<Policy> read_policy(const std::string& file, std::string_view bytes,
                                  Diagnostics& diagnostics);

}  // namespace assay
