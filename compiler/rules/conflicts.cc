#include "compiler/rules/conflicts.h"

#include <fmt/core.h>
#include <algorithm>
#include <map>

namespace assay {
namespace {

/// The denies without wildcards in the middle, by the path and form they were written with.
class EqualDenies {
 public:
  explicit EqualDenies(std::span<const ResolvedRule> rules) {
    for (size_t i = 0; i < rules.size(); ++i) {
      const ResolvedRule& rule = rules[i];
      if (rule.effect != Effect::Deny || !rule.glob.empty() || rule.places.empty()) continue;
      add(rule, rule.form, i);
      if (rule.form == Form::Exact) add(rule, Form::Tree, i);  // a denied directory is a tree
    }
  }

  /// A deny that names what `allow` names and takes all of its rights.
  std::optional<size_t> find(const ResolvedRule& allow) const {
    const auto found = denies_.find({allow.base, allow.form});
    if (found == denies_.end() || !allow.glob.empty()) return std::nullopt;
    if (!(allow.rights - found->second.second).empty()) return std::nullopt;
    return found->second.first;
  }

 private:
  void add(const ResolvedRule& rule, Form form, size_t index) {
    denies_.try_emplace({rule.base, form}, index, Rights()).first->second.second |= rule.rights;
  }

  std::map<std::pair<std::string_view, Form>, std::pair<size_t, Rights>> denies_;
};

/// Returns a deny that took part, if the rule granted something and now grants nothing.
std::optional<size_t> subtract_denies(ResolvedRule& allow, const Coverage& denies) {
  std::optional<size_t> taker;
  for (Place& place : allow.places) {
    for (const Access access : kEachAccess) {
      const auto deny = place.accesses.has(access) ? denies.find(place.path, access) : std::nullopt;
      if (!deny) continue;
      taker = deny;
      place.accesses = place.accesses - Accesses{access};
    }
  }
  std::erase_if(allow.places, [](const Place& place) { return place.accesses.empty(); });
  return allow.places.empty() ? taker : std::nullopt;
}

void find_inside(size_t deny, const ResolvedRule& rule, const Coverage& trees, bool disk_unknown,
                 std::vector<Conflict>& conflicts) {
  for (const Place& place : rule.places) {
    for (const std::string_view name : place.names()) {
      if (const auto allow = trees.find_beneath(name, place.accesses)) {
        conflicts.push_back({deny, *allow, place.glob.empty() ? std::string(name) : rule.shown()});
      }
    }
  }
  if (rule.glob.empty() || !disk_unknown) return;
  if (const auto allow = trees.find_beneath(rule.base, accesses_of(rule.rights))) {
    conflicts.push_back({deny, *allow, rule.shown()});
  }
}

}  // namespace

std::vector<Conflict> detect_conflicts(std::span<ResolvedRule> rules, const Coverage& denies,
                                       Backend backend, Diagnostics& diagnostics) {
  std::vector<Conflict> conflicts;
  const EqualDenies equal_denies(rules);
  Coverage trees;
  bool disk_unknown = false;
  for (size_t i = 0; i < rules.size(); ++i) {
    ResolvedRule& allow = rules[i];
    if (allow.effect != Effect::Allow || allow.places.empty()) continue;
    const auto taker = subtract_denies(allow, denies);
    if (allow.origin == Origin::Baseline || allow.rights.empty()) continue;

    const auto equal = equal_denies.find(allow);
    if (equal) conflicts.push_back({*equal, i, allow.base, Mechanism::Drop});
    if (taker && (!equal || backend != Backend::Landlock)) {
      diagnostics
          .emplace_back(Code::ShadowedAllow, allow.span,
                        allow.shown() + " lies inside a deny, so this rule is dropped",
                        "a deny always wins; narrow the deny, or remove this rule")
          .related.push_back({rules[*taker].span, "denied here"});
    }
    for (const Place& place : allow.places) {
      if (place.reach == Reach::Tree) trees.add(place, i, Effect::Allow);
      disk_unknown = disk_unknown || place.kind == FileKind::Unknown;
    }
  }
  for (size_t i = 0; i < rules.size(); ++i) {
    if (rules[i].effect == Effect::Deny) find_inside(i, rules[i], trees, disk_unknown, conflicts);
  }
  std::ranges::stable_sort(conflicts, {}, &Conflict::deny);
  return conflicts;
}

void report_conflicts(std::span<const Conflict> conflicts, std::span<const ResolvedRule> rules,
                      Diagnostics& diagnostics) {
  for (size_t i = 0; i < conflicts.size(); ++i) {
    const Conflict& conflict = conflicts[i];
    if (i > 0 && conflicts[i - 1].deny == conflict.deny) continue;
    const ResolvedRule& deny = rules[conflict.deny];
    const ResolvedRule& allow = rules[conflict.allow];
    std::string message =
        fmt::format("Conflict detected: Landlock cannot deny {} inside the allowed {}",
                    conflict.path, allow.shown());
    for (const ResolvedRule* rule : {&deny, &allow}) {
      for (const Link& link : rule->links) {
        message += fmt::format("; {} is a symlink to {}", link.path, link.target);
      }
    }
    diagnostics
        .emplace_back(Code::Conflict, deny.span, std::move(message),
                      "set \"backend: auto\" to enforce it, or allow narrower paths")
        .related.push_back({allow.span, "allowed here"});
  }
}

}  // namespace assay
