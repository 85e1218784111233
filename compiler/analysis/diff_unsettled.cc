#include <fmt/core.h>
#include <set>

#include "compiler/analysis/diff_access.h"
#include "policy/language/values.h"

namespace assay {
namespace {

using Kind = Change::Kind;

bool is_unsettled(const Rule& rule) {
  return rule.hide || uses_environment(rule.path) || rule.path == kPolicyFiles ||
         rule.path.find("${REPO}") != std::string::npos ||
         rule.path.find("$REPO") != std::string::npos;
}

/// Whether something that is not asked about path by path could grant what a deny took.
bool has_unsettled_grants(const Policy& policy) {
  return policy.guard_git || !policy.private_places.empty() ||
         std::ranges::any_of(policy.net.unix_sockets, uses_environment, &Reference::text) ||
         std::ranges::any_of(policy.rules, [](const Rule& rule) {
           return rule.effect == Effect::Allow && is_unsettled(rule);
         });
}

bool has_unsettled(const Policy& policy) {
  return has_unsettled_grants(policy) || std::ranges::any_of(policy.rules, is_unsettled);
}

/// The rules of `one` with this effect that `other` does not have.
std::vector<const Rule*> only_in(const Policy& one, const Policy& other, Effect effect) {
  std::set<std::string> known;
  for (const Rule& rule : other.rules) {
    if (rule.effect == effect) known.insert(json_line(rule));
  }
  std::vector<const Rule*> found;
  for (const Rule& rule : one.rules) {
    if (rule.effect == effect && known.insert(json_line(rule)).second) found.push_back(&rule);
  }
  return found;
}

void compare(const Policy& wide, const Policy& other, Kind kind, Changes& changes) {
  const auto add = [&](const char* key, const Rule& rule) {
    changes.push_back(
        {kind, key, fmt::format("{} {}", describe(rule.rights), rule.path), "", {}, rule.span});
  };
  for (const Rule* rule : only_in(wide, other, Effect::Allow)) {
    if (is_unsettled(*rule)) add("fs.allow", *rule);
  }
  const bool any_deny = kind == Kind::Widened && has_unsettled_grants(wide);
  for (const Rule* rule : only_in(other, wide, Effect::Deny)) {
    if (any_deny || is_unsettled(*rule)) add("fs.deny", *rule);
  }
}

}  // namespace

void diff_unsettled(Policy& before, Policy& after, Changes& changes) {
  if (!has_unsettled(before) && !has_unsettled(after)) return;
  compare(after, before, Kind::Widened, changes);
  compare(before, after, Kind::Narrowed, changes);
  // Only these two backends hold every deny, wherever it turns out to lie.
  const bool holds = after.backend == Backend::Auto || after.backend == Backend::BpfLsm;
  const bool changed = before.backend != after.backend || before.follow_git != after.follow_git;
  const bool grew = !only_in(after, before, Effect::Deny).empty() ||
                    !only_in(after, before, Effect::Allow).empty();
  if (has_unsettled(after) && (changed || (grew && !holds))) {
    changes.push_back({Kind::Widened, "backend",
                       "how rules are held whose paths are known only when the policy runs"});
  }
  for (Policy* policy : {&before, &after}) {
    std::erase_if(policy->rules, is_unsettled);
    policy->private_places.clear();
    policy->guard_git = false;
  }
}

}  // namespace assay
