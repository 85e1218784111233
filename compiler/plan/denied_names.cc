#include "compiler/plan/denied_names.h"

namespace assay {

DeniedNames::DeniedNames(const Plan& plan) : denies_(plan.evaluator.denies()) {
  for (const ResolvedRule& rule : plan.rules) {
    if (rule.effect != Effect::Deny || rule.places.empty()) continue;
    for (const Link& link : rule.links) {
      pinned_.insert(link.path);
      add_way_to(link.path, false);
    }
    for (const Place& place : rule.places) {
      for (const std::string_view name : place.names()) {
        add_way_to(name, place.reach == Reach::Beneath || !place.glob.empty());
        if (!place.glob.empty()) patterns_.push_back({name, &place});
      }
    }
  }
  // The supervisor is outside the mount namespace, where nothing stops it from removing these.
  for (const PlannedMount& mount : plan.confined()->mounts) pinned_.insert(mount.path);
  find_empty_files(plan);
}

void DeniedNames::find_empty_files(const Plan& plan) {
  const std::vector<std::string> hidden = hidden_files(plan.rules);
  Coverage refused;
  for (const ResolvedRule& rule : hidden.empty() ? std::span<const ResolvedRule>() : plan.rules) {
    // Whoever wrote a plain deny expects its error. A built-in's gives way.
    if (rule.effect != Effect::Deny || rule.hide || rule.span.is_built_in()) continue;
    for (const Place& place : rule.places) refused.add(place);
  }
  for (const std::string& path : hidden) {
    if (!refused.find(path, Access::Read)) empty_.insert(path);
  }
}

void DeniedNames::add_way_to(std::string_view path, bool with_itself) {
  if (!with_itself) path = parent_of(path);
  while (ways_.emplace(path).second) path = parent_of(path);
}

bool DeniedNames::any_pattern(std::string_view path, bool PathMatch::*fact) const {
  return std::ranges::any_of(patterns_, [&](const Pattern& pattern) {
    return contains(pattern.base, path) &&
           match_path(pattern.place->glob, {}, rebased(path, pattern.base, "/").substr(1)).*fact;
  });
}

bool DeniedNames::refuses(std::string_view path, Accesses accesses) const {
  return denies_.at(path).overlaps(accesses) ||
         (accesses.has(Access::Entry) && pinned_.contains(path));
}

bool DeniedNames::refuses_symlink(std::string_view path) const {
  return refuses(path, {Access::Entry, Access::Read}) || ways_.contains(path) ||
         any_pattern(path, &PathMatch::named);
}

bool DeniedNames::refuses_move(std::string_view from, std::string_view to, FileKind kind) const {
  return refuses(from, {Access::Entry}) || refuses(to, {Access::Entry}) ||
         !(denies_.at(from) - denies_.at(to)).empty() ||
         (kind == FileKind::Symlink && refuses_symlink(to));
}

bool DeniedNames::leads_to_deny(std::string_view directory) const {
  return ways_.contains(directory) || any_pattern(directory, &PathMatch::leads);
}

bool DeniedNames::loses_track(std::string_view from, std::string_view to) const {
  return ways_.contains(from) || std::ranges::any_of(patterns_, [&](const Pattern& pattern) {
           const std::vector<std::string>& glob = pattern.place->glob;
           const bool by_last_name =
               glob.size() == 2 && glob[0] == "**" && contains(pattern.base, to);
           return contains(pattern.base, from) && glob.size() > 1 && !by_last_name;
         });
}

}  // namespace assay
