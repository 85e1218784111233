#include "tests/differential/scenario.h"

#include <algorithm>
#include <span>

#include "base/path.h"
#include "base/text.h"

namespace assay::differential {
namespace {

template <typename Choices>
auto pick(const Choices& choices, unsigned die) {
  return choices[die % std::size(choices)];
}

/// A node's path or, one time in four, a name or two beneath it that may not exist.
std::string pick_path(const std::vector<Node>& nodes, unsigned node_die, unsigned extra_die) {
  std::string path = pick(nodes, node_die).path;
  if (extra_die % 4 == 3) path = child_of(path, pick(kNames, extra_die / 4));
  if (extra_die % 16 == 15) path = child_of(path, pick(kNames, extra_die / 16));
  return path;
}

std::vector<Node> make_nodes(const std::vector<Dice>& rolls) {
  constexpr FileKind kKinds[] = {FileKind::File, FileKind::Directory, FileKind::File,
                                 FileKind::Directory, FileKind::Symlink};
  std::vector<Node> nodes{{".", FileKind::Directory}};
  std::vector<std::string> directories{"."};
  std::vector<std::pair<size_t, Dice>> links;
  for (const Dice& dice : rolls) {
    Node node{child_of(pick(directories, dice[0]), pick(kNames, dice[1])), pick(kKinds, dice[2])};
    if (std::ranges::count(nodes, node.path, &Node::path) != 0) continue;
    if (node.kind == FileKind::Directory) directories.push_back(node.path);
    if (node.kind == FileKind::Symlink) links.emplace_back(nodes.size(), dice);
    nodes.push_back(std::move(node));
  }
  // Targets come last, so that links can form chains and loops.
  for (const auto& [index, dice] : links) {
    nodes[index].target = pick_path(nodes, dice[3], dice[4]);
    nodes[index].absolute = dice[5] % 2 == 1;
  }
  return nodes;
}

std::string rule_path(const std::vector<Node>& nodes, const Dice& dice) {
  constexpr const char* kStarts[] = {"${CWD}", ".", "~", "$HOME"};
  constexpr const char* kEndings[] = {"/**", "",          "/**",   "",      "/**",     "/*",
                                      "/**", "/**/*.env", "/**",   "/a*",   "",        "/*",
                                      "/**", "/?/**",     "/*/a?", "/**/a", "/**/a/*", "/*.env"};
  const std::string ending = pick(kEndings, dice[2]);
  std::vector<Node> bases = nodes;
  // Most of the time, a wildcard is put where it can match something.
  if (ending.size() > 3 || dice[1] % 2 == 0) {
    std::erase_if(bases,
                  [&](const Node& n) { return !ending.empty() && n.kind == FileKind::File; });
  }
  return pick(kStarts, dice[5]) + pick_path(bases, dice[0], dice[1]).substr(1) + ending;
}

std::string allow_rule(const std::string& path, const Dice& dice, bool may_be_missing) {
  constexpr const char* kRights[] = {"read: true",
                                     "read: true, write: true",
                                     "read: true, write: true, execute: true",
                                     "read: true, write: true",
                                     "read: true, write: true, execute: true",
                                     "read: true, execute: true",
                                     "write: true",
                                     "execute: true",
                                     "write: true, execute: true"};
  // A missing path that is not optional ends the case early, so that is kept rare.
  const bool optional = may_be_missing ? dice[4] % 16 != 0 : dice[4] % 4 != 0;
  return "    - {path: \"" + path + "\", " + pick(kRights, dice[3]) +
         (optional ? ", optional: true}\n" : "}\n");
}

std::string deny_rule(const std::string& path, const Dice& dice) {
  constexpr const char* kOnly[] = {"",
                                   ", only: [write]",
                                   "",
                                   ", only: [read]",
                                   "",
                                   ", only: [execute]",
                                   "",
                                   ", only: [write]",
                                   ", only: [read, write]",
                                   ", only: [write, execute]",
                                   ", only: [read, execute]"};
  return "    - {path: \"" + path + "\"" + pick(kOnly, dice[3]) +
         (dice[4] % 3 == 2 ? ", optional: true}\n" : "}\n");
}

}  // namespace

Scenario make_scenario(const std::vector<Dice>& nodes, const std::vector<Dice>& allows,
                       const std::vector<Dice>& denies, const std::string& backend, unsigned seed) {
  Scenario scenario{make_nodes(nodes), {}, {}, backend, seed};
  for (const Dice& dice : allows) {
    // Denies are only of interest inside an allow, so the first one is usually the whole tree.
    const bool whole = &dice == allows.data() && dice[5] % 3 != 2;
    scenario.allows.push_back(
        allow_rule(whole ? "${CWD}/**" : rule_path(scenario.nodes, dice), dice, dice[1] % 4 == 3));
  }
  // A deny on the root leaves nothing to compare.
  const std::vector<Node> inner(scenario.nodes.begin() + 1, scenario.nodes.end());
  const bool has_inner_base = std::ranges::count(inner, FileKind::Directory, &Node::kind) != 0;
  for (const Dice& dice : denies) {
    const bool anywhere = !has_inner_base || dice[5] % 3 == 2;
    scenario.denies.push_back(deny_rule(rule_path(anywhere ? scenario.nodes : inner, dice), dice));
  }
  return scenario;
}

std::string policy_text(const Scenario& scenario) {
  return "backend: " + scenario.backend + "\nbaseline: command\nfail_closed: true\n" +
         "net: {mode: allow}\nfs:\n  allow:\n" + join(scenario.allows, "") + "  deny:\n" +
         join(scenario.denies, "");
}

std::vector<Scenario> simplifications(const Scenario& scenario) {
  std::vector<Scenario> simpler;
  for (const auto list : {&Scenario::denies, &Scenario::allows}) {
    for (const std::string& rule : scenario.*list)
      std::erase(simpler.emplace_back(scenario).*list, rule);
  }
  for (const Node& top : std::span(scenario.nodes).subspan(1)) {
    std::erase_if(simpler.emplace_back(scenario).nodes,
                  [&](const Node& node) { return contains(top.path, node.path); });
  }
  return simpler;
}

std::string describe(const Scenario& scenario) {
  std::string text;
  for (const Node& node : scenario.nodes) {
    text += node.path + (node.kind == FileKind::Directory ? "/" : "");
    text += node.kind == FileKind::Symlink ? " -> " + node.target + "\n" : "\n";
  }
  return text + "\n" + policy_text(scenario);
}

}  // namespace assay::differential
