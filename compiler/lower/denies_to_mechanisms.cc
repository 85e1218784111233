#include <fmt/core.h>
#include <map>
#include <set>

#include "compiler/lower/lower.h"

namespace assay {
namespace {

using Kind = PlannedMount::Kind;

/// A denied place inside a granted tree.
struct Hole {
  size_t rule;
  const Place* place;
  Accesses around;  ///< what the trees around it grant
};

class DenyPlanner {
 public:
  DenyPlanner(ResolvedPolicy& resolved, const Strategy& strategy, Resolver& resolver,
              Diagnostics& diagnostics)
      : rules_(resolved.rules),
        denies_(resolved.evaluator.denies()),
        may_mask_(resolved.backend == Backend::Auto && strategy.usable.masks),
        may_supervise_(strategy.by_name),
        resolver_(resolver),
        diagnostics_(diagnostics) {}

  DenyStrategy run(std::span<Conflict> conflicts, FileSupervision anyway) && {
    out_.supervised = anyway;
    std::vector<Hole> holes = find_holes();
    const auto by_name = std::ranges::stable_partition(
        holes, [&](const Hole& hole) { return !can_supervise(hole); });
    mask_or_carve({holes.begin(), by_name.begin()});
    if (may_supervise_) supervise(by_name);
    if (!movable_.empty() && !out_.supervised.reads) seal_writable_denies();
    for (const std::string& path : pins_) out_.mounts.push_back({Kind::Pin, path});
    for (const auto& [path, denied] : masks_) {
      if (!is_under_mask(parent_of(path), {Right::Read}))
        out_.mounts.push_back({Kind::Mask, path, denied});
    }
    for (Conflict& conflict : conflicts) {
      if (conflict.mechanism == Mechanism::None) conflict.mechanism = mechanism_for(conflict);
    }
    return std::move(out_);
  }

 private:
  Mechanism mechanism_for(const Conflict& conflict) const {
    if (is_under_mask(conflict.path, rules_[conflict.deny].rights)) return Mechanism::Mask;
    const bool supervised = out_.supervised.writes && !carved_.find(conflict.path, Access::Entry);
    return supervised ? Mechanism::Supervise : Mechanism::Carve;
  }

  bool can_supervise(const Hole& hole) const {
    return may_supervise_ && hole.around.has(Access::Entry) &&
           !resolver_.ignores_case(hole.place->path, hole.place->kind);
  }

  void mask_or_carve(std::span<Hole> holes) {
    // Carve first: a directory that is split anyway may make a mask needless.
    const auto maskable =
        std::ranges::stable_partition(holes, [&](const Hole& hole) { return !can_mask(hole); });
    std::for_each(holes.begin(), maskable.begin(), [&](const Hole& hole) { carve(hole); });
    for (const Hole& hole : maskable) {
      if (is_already_split(hole)) {
        carve(hole);
      } else {
        mask(hole);
        pin_way_to(hole);
      }
    }
  }

  /// Moves must be judged for any deny. Opens and programs must be where no mask can stand in.
  void supervise(std::span<const Hole> holes) {
    FileSupervision& needed = out_.supervised;
    const auto watch = [&](Accesses exposed) {
      needed.writes = true;
      needed.reads |= exposed.has(Access::Read);
      needed.programs |= exposed.overlaps({Access::Read, Access::Execute});
    };
    for (const ResolvedRule& rule : rules_) {
      if (rule.effect != Effect::Deny || rule.places.empty()) continue;
      if (!rule.places.front().glob.empty()) watch(rule.places.front().accesses);
      for (const Link& link : rule.links) {
        if (trees_.find(link.path, Access::Entry)) watch({});
      }
    }
    std::vector<Hole> maskable;
    for (const Hole& hole : holes) {
      const Accesses denied = hole.place->accesses;
      const Accesses exposed = denied & (hole.around | movable_);
      // A mask that hides a path also stops writing there.
      const bool masks = exposed.overlaps({Access::Read, Access::Execute}) && can_mask(hole) &&
                         (!denied.has(Access::Read) || denied.has(Access::Write));
      watch(masks ? Accesses() : exposed);
      if (masks) maskable.push_back(hole);
    }
    if (!needed.reads) std::ranges::for_each(maskable, [&](const Hole& hole) { mask(hole); });
    for (ResolvedRule& rule : needed.writes ? rules_ : std::span<ResolvedRule>()) {
      if (rule.is_writable_tree())
        rule.lower_fidelity(Fidelity::Narrower, "no rename, link or symlink gets round a deny");
    }
  }

  std::vector<Hole> find_holes() {
    std::vector<Hole> holes;
    if (std::ranges::count(rules_, Effect::Deny, &Rule::effect) == 0) return holes;
    for (size_t i = 0; i < rules_.size(); ++i) {
      for (const Place& place : rules_[i].places) {
        if (rules_[i].effect == Effect::Allow && place.reach == Reach::Tree) {
          trees_.add(place, i, Effect::Allow);
        }
      }
    }
    movable_ = movable_accesses();
    for (size_t i = 0; i < rules_.size(); ++i) {
      if (rules_[i].effect != Effect::Deny) continue;
      for (const Place& place : rules_[i].places) {
        if (const std::optional<Hole> hole = hole_at(i, place)) holes.push_back(*hole);
      }
    }
    return holes;
  }

  std::optional<Hole> hole_at(size_t rule, const Place& place) const {
    if (!place.glob.empty()) return std::nullopt;  // its matches at launch are places of their own
    Hole hole{rule, &place, {}};
    for (const std::string_view name : place.names()) hole.around |= trees_.beneath(name);
    const Accesses in_reach =
        hole.around | (hole.around.has(Access::Entry) ? movable_ : Accesses());
    if (!in_reach.overlaps(place.accesses) || is_inside_wider_deny(place)) return std::nullopt;
    return hole;
  }

  /// A grant goes with its file or directory, which the command could move to a denied name.
  Accesses movable_accesses() const {
    Accesses movable;
    for (const ResolvedRule& rule : rules_) {
      if (rule.effect != Effect::Allow) continue;
      for (const Place& place : rule.places) {
        if (trees_.find(place.path, Access::Entry)) movable |= place.accesses;
      }
    }
    return movable & Accesses{Access::Read, Access::Execute};
  }

  /// The directory whose entries a deny takes away.
  static std::string_view holder_of(const Place& place, std::string_view name) {
    return place.reach == Reach::Beneath ? name : parent_of(name);
  }

  bool is_inside_wider_deny(const Place& place) const {
    return std::ranges::all_of(place.names(), [&](std::string_view name) {
      return name != "/" && (place.accesses - denies_.beneath(parent_of(name))).empty();
    });
  }

  bool can_mask(const Hole& hole) const {
    const FileKind kind = hole.place->kind;
    // Nothing can be read beneath a file, but it could be replaced by a directory.
    const bool beneath_file = hole.place->reach == Reach::Beneath && kind != FileKind::Directory;
    return may_mask_ && hole.around.has(Access::Entry) && kind != FileKind::Missing &&
           kind != FileKind::Unknown && !beneath_file && hole.place->path != "/";
  }

  /// Entries go too, whatever is denied: a granted sibling could be renamed to the denied name.
  /// Listing stays, since it cannot be had for a directory without its subdirectories.
  static Accesses to_strip(const Hole& hole) {
    return (hole.place->accesses | Accesses{Access::Entry}) - Accesses{Access::List};
  }

  bool is_already_split(const Hole& hole) const {
    return std::ranges::all_of(hole.place->names(), [&](std::string_view name) {
      const auto split = out_.splits.find(holder_of(*hole.place, name));
      return split != out_.splits.end() && (to_strip(hole) - split->second).empty();
    });
  }

  void carve(const Hole& hole) {
    for (const std::string_view name : hole.place->names()) {
      carved_.add({.path = std::string(name), .reach = Reach::Tree, .accesses = {Access::Entry}});
      for (std::string_view dir = holder_of(*hole.place, name);; dir = parent_of(dir)) {
        out_.splits[std::string(dir)] |= to_strip(hole);
        if (dir == "/") break;
      }
    }
    const ResolvedRule& rule = rules_[hole.rule];
    if (hole.place->kind == FileKind::Unknown) return;
    if (hole.around.has(Access::Entry) && warned_.insert(hole.rule).second) warn_of_carving(hole);
    if ((hole.around & hole.place->accesses).has(Access::List) &&
        hole.place->kind == FileKind::Directory && noted_.insert(hole.rule).second) {
      diagnostics_.emplace_back(
          Code::NamesVisible, rule.span,
          fmt::format("The names in {} can still be listed", hole.place->path),
          "contents are protected; Landlock's listing right is inherited");
    }
  }

  void warn_of_carving(const Hole& hole) {
    const Place& place = *hole.place;
    const Span& span = rules_[hole.rule].span;
    const std::string_view holder = holder_of(place, place.path);
    std::string_view top = holder;
    while (top != "/" && trees_.beneath(parent_of(top)).has(Access::Entry)) top = parent_of(top);
    // What could be masked is carved only on account of another deny, which has the fix.
    if (!warned_trees_.emplace(top).second && can_mask(hole)) return;

    std::string what = place.path;
    std::string where = fmt::format("directly in {}", top);
    const bool missing = place.kind == FileKind::Missing;
    std::string hint = may_supervise_ ? "this file system ignores case, so names cannot be judged"
                       : missing
                           ? "the path does not exist: create it first, or add \"optional: true\""
                           : "a supervisor or a mask would avoid that; see \"assay doctor\"";
    if (const std::string& source = span.source->name; source.starts_with("builtin:")) {
      // The user cannot edit these rules, and there may be dozens.
      if (!warned_builtins_.emplace(source, top).second) return;
      what += fmt::format(" and whatever else {} denies", source);
      where += ", or on the way down to those";
      if (missing) hint = "work in a project's own directory, or leave that out with --without";
    } else if (top != holder) {
      where += fmt::format(", or on the way down to {}", holder);
    }
    diagnostics_.emplace_back(
        Code::Narrower, span,
        fmt::format("To guard {}, nothing can be created, renamed or deleted {}", what, where),
        hint);
  }

  void mask(const Hole& hole) {
    const Place& place = *hole.place;
    ResolvedRule& rule = rules_[hole.rule];
    // A read-only mount does not stop writes to a FIFO or a device.
    const bool cover = rule.rights.has(Right::Read) ||
                       (place.kind == FileKind::Special && rule.rights.has(Right::Write));
    if (cover && (rule.rights != kAllRights || place.reach == Reach::Beneath)) {
      rule.lower_fidelity(Fidelity::Narrower, "its mask covers the path altogether");
    } else if (!cover) {
      rule.lower_fidelity(Fidelity::Narrower, "nothing can be renamed or linked across its mask");
    } else if (place.kind == FileKind::Directory || place.kind == FileKind::Symlink) {
      rule.lower_fidelity(Fidelity::Narrower, "no path leads through its mask, even to elsewhere");
    }
    for (const std::string_view name : place.names())
      masks_[std::string(name)] |= cover ? kAllRights : rule.rights;
  }

  void pin_way_to(const Hole& hole) {
    for (const std::string_view name : hole.place->names()) {
      for (std::string_view dir = parent_of(name); dir != "/"; dir = parent_of(dir)) {
        if (const auto allow = trees_.find(dir, Access::Entry)) {
          pins_.emplace(dir);
          rules_[*allow].lower_fidelity(Fidelity::Narrower,
                                        "the directories above a mask cannot be renamed");
        }
      }
    }
  }

  bool is_under_mask(std::string_view path, Rights rights) const {
    for (; path != "/"; path = parent_of(path)) {
      const auto found = masks_.find(path);
      if (found != masks_.end() && found->second.overlaps(rights)) return true;
    }
    return false;
  }

  /// Without a mask, a file that is moved into a denied directory would bring its grant along.
  void seal_writable_denies() {
    for (const ResolvedRule& rule : rules_) {
      if (rule.effect != Effect::Deny) continue;
      for (const Place& place : rule.places) {
        if (place.kind != FileKind::Directory || denies_.beneath(place.path).has(Access::Entry))
          continue;
        const bool exposed = std::ranges::any_of(kEachAccess, [&](Access access) {
          return (movable_ & place.accesses).has(access) &&
                 !is_under_mask(place.path, {right_for(access)});
        });
        if (!exposed) continue;
        for (const std::string_view name : place.names()) out_.sealed.emplace_back(name);
      }
    }
  }

  std::span<ResolvedRule> rules_;
  const Coverage& denies_;
  bool may_mask_;
  bool may_supervise_;
  Resolver& resolver_;
  Diagnostics& diagnostics_;
  Coverage trees_;
  Coverage carved_;
  Accesses movable_;
  DenyStrategy out_;
  std::map<std::string, Rights, std::less<>> masks_;
  std::set<std::string> pins_;
  std::set<size_t> warned_;  ///< rules
  std::set<size_t> noted_;
  std::set<std::string> warned_trees_;
  std::set<std::pair<std::string, std::string>> warned_builtins_;  ///< policy and tree
};

}  // namespace

DenyStrategy guard_denies(ResolvedPolicy& resolved, const Strategy& strategy,
                          FileSupervision anyway, Resolver& resolver, Diagnostics& diagnostics) {
  return DenyPlanner(resolved, strategy, resolver, diagnostics).run(resolved.conflicts, anyway);
}

}  // namespace assay
