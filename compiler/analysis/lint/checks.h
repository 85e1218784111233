#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/root/root.h"

// The parts of `lint`.

namespace assay {

/// A policy under review, and what has been found in it.
struct Review {
  const Policy& policy;
  const Context& context;
  const PolicyQuery& query;
  Diagnostics& errors;
  Context canonical;  ///< the directories that messages name by their variables
  Diagnostics findings;

  struct Words {
    std::string message;
    std::string gain;
    std::string fix;
  };
  Diagnostic& add(Code code, Severity severity, const Span& span, Words words);

  /// A canonical path as a policy would write it.
  std::string shown(std::string_view path) const;
};

/// What `Review::canonical` holds.
Context directories_of(const Context& context, Resolver& resolver);

/// Rules that reach a sensitive place.
void check_reach(Review& review);
/// The same for the host's places, which have other paths in a root. Comes after `check_reach`.
void check_reach_on_host(Review& inside, const View& host);
/// Keys that leave more open than they seem to. Comes after `check_reach`.
void check_settings(Review& review);
/// Rules that do less than their author meant, or nothing.
void check_rules(Review& review);

/// Drops the findings that a comment accepts, and reports the comments that accept none.
void apply_ignores(const Policy& policy, Diagnostics& findings);

}  // namespace assay
