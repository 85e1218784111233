#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "compiler/rules/resolved_rule.h"

namespace assay {

/// Every deny rule as one deterministic automaton over the bytes of a canonical path, which leaves
/// the BPF program nothing to do but follow a table. The root's path is the empty string.
///
/// Two directories whose paths, with a slash added, lead to the same state have the same denies
/// beneath them. That is the test for whether one may be renamed to the other.
struct DenyAutomaton {
  static constexpr size_t kMaxStates = 65536;

  struct State {
    std::array<uint16_t, 256> next{};
    Rights denied;
  };

  std::vector<State> states;  ///< the first is the start
};

/// Nothing if it would need more than kMaxStates.
std::optional<DenyAutomaton> build_deny_automaton(std::span<const ResolvedRule> rules);

}  // namespace assay
