#pragma once

#include "compiler/analysis/change.h"
#include "compiler/rules/network.h"

namespace assay {

/// Adds what differs in the addresses and names that may be reached, apart from the mode.
void diff_network(const NetRules& before, const NetRules& after, Changes& changes);

}  // namespace assay
