#include "compiler/rules/evaluator.h"

#include "compiler/rules/glob.h"

namespace assay {
namespace {

bool spares(std::span<const std::string> spared, std::string_view path) {
  return std::ranges::any_of(spared, [&](const std::string& tree) { return contains(tree, path); });
}

}  // namespace

void Coverage::Slots::fill_gaps(const Slots& from) {
  for (size_t i = 0; i < size(); ++i) {
    if ((*this)[i] == 0) (*this)[i] = from[i];
  }
}

Accesses Coverage::Slots::accesses() const {
  Accesses out;
  for (const Access access : kEachAccess) {
    if ((*this)[static_cast<size_t>(access)] != 0) out.add(access);
  }
  return out;
}

std::optional<size_t> Coverage::Slots::first_of(Accesses wanted) const {
  for (const Access access : kEachAccess) {
    const uint32_t slot = (*this)[static_cast<size_t>(access)];
    if (wanted.has(access) && slot != 0) return slot - 1;
  }
  return std::nullopt;
}

void Coverage::add(const Place& place, size_t rule, Effect effect) {
  Slots beneath{};
  for (const Access access : kEachAccess) {
    if (place.accesses.has(access)) {
      beneath[static_cast<size_t>(access)] = static_cast<uint32_t>(rule + 1);
    }
  }
  // A name belongs to its parent directory: an allow lets nobody delete or replace its own root.
  Slots self = beneath;
  if (effect == Effect::Allow) self[static_cast<size_t>(Access::Entry)] = 0;

  for (const std::string_view name : place.names()) {
    Node& node = nodes_[std::string(name)];
    if (!place.glob.empty()) {
      node.patterns.push_back({place.glob, place.except, place.spared, self,
                               place.reach == Reach::Self ? Slots{} : beneath});
      continue;
    }
    if (place.reach != Reach::Beneath) node.self.fill_gaps(self);
    if (place.reach != Reach::Self) node.beneath.fill_gaps(beneath);
  }
}

Coverage::Slots Coverage::lookup(std::string_view path, bool beneath) const {
  Slots slots{};
  const Node none;
  const std::string_view whole = path;
  const bool inside = beneath;
  for (; !nodes_.empty(); path = parent_of(path), beneath = true) {
    const auto found = nodes_.find(path);
    const Node& node = found == nodes_.end() ? none : found->second;
    slots.fill_gaps(beneath ? node.beneath : node.self);
    for (const Pattern& pattern : node.patterns) {
      if (spares(pattern.spared, whole)) continue;
      const PathMatch match =
          match_path(pattern.glob, pattern.except, rebased(whole, path, "/").substr(1));
      if (match.whole) slots.fill_gaps(inside ? pattern.beneath : pattern.self);
      if (match.above) slots.fill_gaps(pattern.beneath);
    }
    if (path == "/") break;
  }
  return slots;
}

std::optional<size_t> Coverage::find(std::string_view path, Access access) const {
  return lookup(path, false).first_of({access});
}

std::optional<size_t> Coverage::find_beneath(std::string_view path, Accesses accesses) const {
  return lookup(path, true).first_of(accesses);
}

Evaluator::Evaluator(std::span<const ResolvedRule> rules) {
  allows_.reserve(rules.size());
  for (size_t i = 0; i < rules.size(); ++i) {
    const Effect effect = rules[i].effect;
    Coverage& coverage = effect == Effect::Allow ? allows_ : denies_;
    for (const Place& place : rules[i].places) coverage.add(place, i, effect);
  }
}

Verdict Evaluator::judge(std::string_view path, Access access) const {
  if (const auto deny = denies_.find(path, access)) return {false, deny};
  const auto allow = allows_.find(path, access);
  return {allow.has_value(), allow};
}

}  // namespace assay
