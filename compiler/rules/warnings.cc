#include "base/text.h"
#include "compiler/rules/resolve.h"

namespace assay {
namespace {

void check_withheld(const ResolvedRule& rule, std::span<const ResolvedRule> rules,
                    const Coverage& allows, Diagnostics& diagnostics) {
  for (const Withheld& withheld : rule.withheld) {
    const Accesses accesses = accesses_of({withheld.right}) & kFileAccesses;
    auto granting = allows.find_beneath(rule.base, accesses);
    for (const Access access : kEachAccess) {
      if (!granting && accesses.has(access)) granting = allows.find(rule.base, access);
    }
    // A rule flag is given to add to the policy, so it cannot surprise.
    if (!granting || rules[*granting].origin == Origin::Flag) continue;
    const std::string name(name_of(withheld.right));
    diagnostics
        .emplace_back(Code::IneffectiveRestriction, withheld.span,
                      fmt::format("\"{}: false\" has no effect, because {} grants it", name,
                                  rules[*granting].shown()),
                      fmt::format("allow rules only add; to take it away, deny this path with "
                                  "\"only: [{}]\" and use \"backend: auto\"",
                                  name))
        .related.push_back({rules[*granting].span, "granted here"});
  }
}

}  // namespace

void check_allows(std::span<const ResolvedRule> rules, const Evaluator& evaluator,
                  Diagnostics& diagnostics) {
  for (const ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow || rule.origin == Origin::Baseline) continue;
    if (rule.rights.empty()) {
      diagnostics.emplace_back(Code::NoRights, rule.span, "This rule grants nothing",
                               "add \"read: true\", \"write: true\" or \"execute: true\"");
    }
    if (rule.places.empty()) continue;
    const auto unreadable = [&](const Place& place) {
      return place.accesses.has(Access::Execute) &&
             !evaluator.allows().find(place.path, Access::Read);
    };
    if (!rule.rights.has(Right::Read) && std::ranges::any_of(rule.places, unreadable)) {
      diagnostics.emplace_back(Code::ExecuteWithoutRead, rule.span,
                               "Linux cannot run a file that it may not read",
                               "add \"read: true\"");
    }
    check_withheld(rule, rules, evaluator.allows(), diagnostics);
  }
}

}  // namespace assay
