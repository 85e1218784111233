#include "compiler/analysis/possible_conflicts.h"

#include <algorithm>
#include <set>

#include "compiler/analysis/sample_paths.h"

namespace assay {
namespace {

/// A pattern that starts above an allowed tree can still match inside it.
void add_pattern_matches(const PolicyQuery& query, std::span<const ResolvedRule> rules,
                         PossibleConflicts& possible) {
  Coverage trees;
  Coverage patterns;
  bool any_pattern = false;
  for (size_t i = 0; i < rules.size(); ++i) {
    const ResolvedRule& rule = rules[i];
    for (const Place& place : rule.places) {
      if (rule.effect == Effect::Deny && !place.glob.empty()) {
        patterns.add(place, i, rule.effect);
        any_pattern = true;
      } else if (rule.effect == Effect::Allow && rule.origin != Origin::Baseline &&
                 place.reach == Reach::Tree) {
        trees.add(place, i, rule.effect);
      }
    }
  }
  if (!any_pattern) return;
  std::set<std::pair<size_t, size_t>> seen;
  const EvaluatedRules all{query.rules(), query.files()};
  const auto visit = [&](const std::string& path, Accesses) {
    for (const Access access : kEachAccess) {
      const auto deny = patterns.find(path, access);
      const auto allow = trees.find_beneath(path, {access});
      if (deny && allow && seen.emplace(*deny, *allow).second)
        possible.conflicts.push_back({*deny, *allow, path});
    }
  };
  possible.complete = visit_sample_paths(all, all, query.resolver().fs(), visit);
}

}  // namespace

PossibleConflicts possible_conflicts(const PolicyQuery& query) {
  if (std::ranges::count(query.rules(), Effect::Deny, &Rule::effect) == 0) return {};
  std::vector<ResolvedRule> rules = query.rules();
  Diagnostics ignored;
  PossibleConflicts possible{
      detect_conflicts(rules, query.files().denies(), Backend::Landlock, ignored)};
  add_pattern_matches(query, rules, possible);
  return possible;
}

}  // namespace assay
