#include "compiler/analysis/diff_access.h"

#include <fmt/core.h>
#include <algorithm>
#include <map>
#include <set>

#include "compiler/analysis/possible_conflicts.h"
#include "compiler/rules/resolve.h"

namespace assay {
namespace {

using Kind = Change::Kind;

/// Only the moves that are known to lose nothing count as no wider.
Change change_of_backend(const Version& before, const Version& after) {
  const Backend from = before.backend;
  const Backend to = after.backend;
  const std::string move = fmt::format("{} to {}", name_of(from), name_of(to));
  const bool lacks_bpf = from == Backend::Landlock || from == Backend::Auto;
  if ((from == Backend::Landlock && to == Backend::Auto) || (lacks_bpf && to == Backend::BpfLsm)) {
    return {Kind::Narrowed, "backend", move};
  }
  if (from == Backend::Auto && to == Backend::Landlock) {
    if (after.fail_closed) return {Kind::Changed, "backend", move};
    return {Kind::Widened, "backend", move + ": nothing stands in on a kernel without Landlock"};
  }
  return {Kind::Widened, "backend", move + ": it leaves other things open"};
}

/// What tells one rule from another, apart from its rights. Every member is named, so that a new
/// one does not compile until it is compared here and in diff_files.cc.
auto identity_of(const ResolvedRule& rule) {
  const auto& [effect, origin, path, span, rights, optional, withheld, except, hide] =
      static_cast<const Rule&>(rule);
  return std::tuple(effect, rule.shown(), optional, except, hide);
}

/// The denies that would make `backend: landlock` stop enforcing, on some disk.
class Degradations {
 public:
  explicit Degradations(const Version& version) : rules_(version.query.rules()) {
    if (version.backend != Backend::Landlock) return;
    PossibleConflicts possible = possible_conflicts(version.query);
    conflicts_ = std::move(possible.conflicts);
    complete_ = possible.complete;
    for (const Conflict& conflict : conflicts_) {
      const ResolvedRule& deny = rules_[conflict.deny];
      auto& denies = denies_by_allow_[rules_[conflict.allow].shown()];
      denies.insert(deny.optional || !deny.glob.empty() ? Deny(identity_of(deny)) : std::nullopt);
    }
  }

  bool is_complete() const { return complete_; }
  bool empty() const { return conflicts_.empty(); }
  const std::string& first_path() const { return conflicts_.front().path; }

  /// One that could switch enforcement off on a disk where none of `other` does.
  std::optional<Change> beyond(const Degradations& other) const {
    for (const Conflict& conflict : conflicts_) {
      const ResolvedRule& deny = rules_[conflict.deny];
      const std::string allow = rules_[conflict.allow].shown();
      const auto known = other.denies_by_allow_.find(allow);
      if (known != other.denies_by_allow_.end() &&
          (known->second.contains(std::nullopt) || known->second.contains(identity_of(deny)))) {
        continue;
      }
      return Change{Kind::Widened,
                    "backend",
                    fmt::format("containment is off: backend landlock cannot deny {} inside {}",
                                conflict.path, allow),
                    conflict.path,
                    {},
                    deny.span};
    }
    return std::nullopt;
  }

 private:
  /// Nothing stands for a deny that conflicts whatever is on the disk.
  using Deny = std::optional<decltype(identity_of(ResolvedRule()))>;

  const std::vector<ResolvedRule>& rules_;
  std::vector<Conflict> conflicts_;
  std::map<std::string, std::set<Deny>> denies_by_allow_;
  bool complete_ = true;
};

/// Mounts follow the rules as written and not only what they mean, so under a wrapper the rules
/// are no wider only if allows were dropped or cut down, and denies added.
void compare_mounts(const Version& before, const Version& after, Changes& changes) {
  for (const Effect effect : {Effect::Allow, Effect::Deny}) {
    const bool allow = effect == Effect::Allow;
    std::map<decltype(identity_of(ResolvedRule())), Rights> known;
    for (const ResolvedRule& rule : (allow ? before : after).query.rules()) {
      known[identity_of(rule)] |= rule.rights;
    }
    for (const ResolvedRule& rule : (allow ? after : before).query.rules()) {
      if (rule.effect != effect || rule.origin == Origin::Baseline ||
          (rule.rights - known[identity_of(rule)]).empty()) {
        continue;
      }
      changes.push_back({Kind::Widened,
                         "backend",
                         "the mounts of " + std::string(name_of(after.backend)) +
                             " may show more " + (allow ? "with " : "without ") + rule.shown(),
                         "",
                         {},
                         rule.span});
      return;
    }
  }
}

}  // namespace

bool diff_backend(const Version& before, const Version& after, Changes& changes) {
  if (before.backend != after.backend) {
    changes.push_back(change_of_backend(before, after));
  } else if (is_wrapper(after.backend)) {
    compare_mounts(before, after, changes);
  }
  const Degradations was(before);
  const Degradations is(after);
  if (std::optional<Change> change = is.beyond(was)) changes.push_back(std::move(*change));
  if (!was.empty() && is.empty()) {
    changes.push_back({Kind::Narrowed, "backend", "containment is on again", was.first_path()});
  }
  return was.is_complete() && is.is_complete();
}

}  // namespace assay
