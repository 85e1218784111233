#pragma once

#include <span>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/host/walk.h"
#include "compiler/rules/resolved_rule.h"

namespace assay {

/// Whether rules also cover paths that do not exist yet.
enum class Horizon {
  Launch,         ///< only a deny without wildcards does
  WritableTrees,  ///< a deny's pattern does too, if it can match in a writable tree
  LaterDenies,    ///< any deny's pattern does too, if it has no exceptions
  AnyTime,        ///< all do
};

/// Whether `rule` is a deny whose pattern also covers the names that appear after launch. Its base
/// and the `writable_trees` are canonical.
bool covers_later_names(const ExpandedRule& rule, Horizon horizon,
                        std::span<const std::string> writable_trees);

/// Searches that share the walk which the rules' patterns need.
struct SharedWalk {
  std::vector<Search> searches;
  std::vector<SearchResult> results;
};

/// Resolves symlinks and matches wildcards, giving each rule the places it applies to.
/// An optional rule whose path is absent keeps none; one with an error is left out.
std::vector<ResolvedRule> canonicalize(std::vector<ExpandedRule> rules, const Context& context,
                                       Resolver& resolver, Diagnostics& diagnostics,
                                       Horizon horizon = Horizon::Launch,
                                       SharedWalk* shared = nullptr);

}  // namespace assay
