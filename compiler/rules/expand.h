#pragma once

#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay {

/// How a rule's path ends.
enum class Form {
  Exact,
  Children,  ///< "/*", with no other wildcard
  Tree,      ///< "/**"
};

struct ExpandedRule : Rule {
  std::string base;               ///< absolute, literal: the part before any wildcard
  std::vector<std::string> glob;  ///< the names from the first wildcard on; "**" is any depth
  Form form = Form::Exact;

  bool is_writable_tree() const {
    return effect == Effect::Allow && form == Form::Tree && rights.has(Right::Write);
  }

  /// The path with its variables filled in, for messages.
  std::string shown() const;
};

/// Replaces variables, anchors relative paths and finds the wildcards. A rule that cannot be
/// expanded is reported and left out, as without a word is an optional one that needs an unset
/// `${env:NAME}`.
std::vector<ExpandedRule> expand(std::vector<Rule> rules, const Context& context,
                                 Diagnostics& diagnostics);

}  // namespace assay
