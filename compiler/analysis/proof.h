#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/analysis/sample_paths.h"

namespace assay {

/// The paths that `pattern` matches, with its base resolved.
Place place_of(const ExpandedRule& pattern, Resolver& resolver);

/// Whether `rule` can bear on a path at or beneath `base`.
bool overlaps(const ResolvedRule& rule, std::string_view base);

struct Proof {
  Witness counterexample;
  std::optional<Span> rule;  ///< the one that decides there, if any does
};

/// Tries to show that `op` is `allowed`, or else that it is refused, on every path that `pattern`
/// matches, whatever is or comes to be there.
Proof prove(const PolicyQuery& query, Op op, const ExpandedRule& pattern, bool allowed);

/// Whether the policy does what one of its tests expects. A malformed test does not pass.
bool passes(const PolicyQuery& query, const Expectation& test, const Context& context);

}  // namespace assay
