#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "compiler/host/file_system.h"

namespace assay::differential {

/// Trees and rules draw on these few names, so that they often meet.
inline constexpr std::array<std::string_view, 4> kNames = {"a", "ab", "b.env", ".env"};

/// The random numbers behind one node or rule.
using Dice = std::array<uint8_t, 6>;

struct Node {
  std::string path;  ///< "./a/b", from the root of the tree
  FileKind kind;
  std::string target;     ///< of a symlink, also from the root
  bool absolute = false;  ///< how the symlink spells its target
};

/// One generated case.
struct Scenario {
  std::vector<Node> nodes;          ///< parents first, beginning with the root
  std::vector<std::string> allows;  ///< a line of YAML each
  std::vector<std::string> denies;
  std::string backend;
  unsigned seed = 0;  ///< picks where names are moved to
};

Scenario make_scenario(const std::vector<Dice>& nodes, const std::vector<Dice>& allows,
                       const std::vector<Dice>& denies, const std::string& backend, unsigned seed);

/// For a working and home directory at the root of the tree.
std::string policy_text(const Scenario& scenario);

/// The scenarios that lack one rule, or one node and all beneath it.
std::vector<Scenario> simplifications(const Scenario& scenario);

std::string describe(const Scenario& scenario);

}  // namespace assay::differential
