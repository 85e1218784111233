#pragma once

#include <vector>

#include "compiler/host/context.h"
#include "compiler/rules/resolved_rule.h"

namespace assay {

/// Whether rules also cover paths that do not exist yet.
enum class Horizon {
  Launch,       ///< only a deny without wildcards does
  LaterDenies,  ///< a deny's pattern does too
  AnyTime,      ///< all do
};

/// Resolves symlinks and matches wildcards, giving each rule the places it applies to.
/// An optional rule whose path is absent keeps none; one with an error is left out.
std::vector<ResolvedRule> canonicalize(std::vector<ExpandedRule> rules, const Context& context,
                                       Resolver& resolver, Diagnostics& diagnostics,
                                       Horizon horizon = Horizon::Launch);

}  // namespace assay
