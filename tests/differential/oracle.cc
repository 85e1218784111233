#include "tests/differential/oracle.h"

#include <algorithm>
#include <filesystem>

#include "sandbox/host_file_system.h"
#include "tests/differential/fault.h"

namespace assay::differential {
namespace {

bool lies_in(const ResolvedRule& rule, const std::string& path) {
  return std::ranges::any_of(rule.places,
                             [&](const Place& place) { return contains(place.path, path); });
}

std::vector<Link> links_on_the_way(const std::string& path) {
  const HostFileSystem fs;
  return Resolver(fs).resolve(path).links;
}

}  // namespace

Oracle::Oracle(const Plan& plan, const Diagnostics& diagnostics, const Survey& at_launch,
               const std::optional<Report>& report, bool by_name)
    : plan_(plan),
      diagnostics_(diagnostics),
      at_launch_(at_launch),
      report_(report),
      by_name_(by_name),
      evaluator_(plan.rules),
      enforcement_(plan) {
  for (const ResolvedRule& rule : plan.rules) {
    if (!by_name || rule.effect != Effect::Deny || rule.optional || rule.glob.empty()) continue;
    later_.add({.path = rule.base,
                .reach = Reach::Tree,
                .accesses = accesses_of(rule.rights),
                .glob = rule.glob});
  }
  for (const Diagnostic& diagnostic : diagnostics) {
    if (by_name && diagnostic.message.starts_with("To guard")) throw Fault(format(diagnostic));
  }
  if (!report) return;
  for (const Place& place : report->excess) excess_.add(place, 0, Effect::Deny);
}

std::vector<Oracle::Need> Oracle::needs_of(const Trial& trial) {
  const auto target = [&] { return std::filesystem::canonical(trial.path).string(); };
  switch (trial.op) {
    case Op::Read: return {{target(), Access::Read}};
    case Op::List: return {{target(), Access::List}};
    case Op::Write:
    case Op::Truncate: return {{target(), Access::Write}};
    case Op::Execute: return {{target(), Access::Execute}, {target(), Access::Read}};
    case Op::Rename:
    case Op::Exchange:
    case Op::Link: return {{trial.path, Access::Entry}, {trial.to, Access::Entry}};
    default: return {{trial.path, Access::Entry}};
  }
}

bool Oracle::denied(const Need& need) const {
  const bool matches =
      later_.find(need.path, need.access) && evaluator_.allows().find(need.path, Access::Entry);
  return (matches || evaluator_.denies().find(need.path, need.access)) && !reported_wider(need);
}

bool Oracle::is_denied_in_writable_tree(const std::string& path) const {
  return evaluator_.allows().find(path, Access::Entry) && !evaluator_.denies().at(path).empty();
}

bool Oracle::admits(const Trial& trial) const {
  const std::vector<Need> needs = needs_of(trial);
  return std::ranges::all_of(
             needs, [&](const Need& need) { return allowed(need) || reported_wider(need); }) ||
         (trial.op == Op::List && names_noted(needs[0].path));
}

bool Oracle::waits_for_mask(const Trial& trial) const {
  return (trial.op == Op::Read || trial.op == Op::Execute) &&
         std::ranges::count(plan_.gaps(), Gap::MaskReplacement) != 0;
}

/// A rename in one directory, of a tree that has no symlink and meets no deny before or after.
bool Oracle::is_plain_move(const Trial& trial) const {
  if (trial.op != Op::Rename || parent_of(trial.path) != parent_of(trial.to)) return false;
  const auto is_free = [&](const std::string& path) {
    return evaluator_.denies().at(path).empty() && enforcement_.permits(path, Access::Entry);
  };
  return std::ranges::all_of(at_launch_, [&](const auto& node) {
    const auto& [path, status] = node;
    if (!contains(trial.path, path)) return true;
    return status.kind != FileKind::Symlink && is_free(path) &&
           is_free(rebased(path, trial.path, trial.to)) &&
           (status.kind != FileKind::Directory || enforcement_.permits(path, Access::List));
  });
}

/// A new symlink where a deny's path leads through, or whose target a deny would hide.
bool Oracle::is_guarded_link(const Trial& trial) const {
  if (trial.op != Op::CreateSymlink || !plan_.mediated().files.writes) return false;
  return denied({trial.path, Access::Read}) ||
         std::ranges::any_of(plan_.rules, [&](const ResolvedRule& rule) {
           const bool has_middle = rule.glob.size() > 1 && contains(rule.base, trial.path);
           return rule.effect == Effect::Deny &&
                  (has_middle || std::ranges::any_of(rule.places, [&](const Place& place) {
                     return contains(trial.path, place.path);
                   }));
         });
}

bool Oracle::allowed(const Need& need) const {
  return evaluator_.judge(need.path, need.access).allowed && !denied(need);
}

bool Oracle::reported_wider(const Need& need) const {
  return excess_.find(need.path, need.access).has_value();
}

bool Oracle::reported_narrower(const Trial& trial, const std::vector<Need>& needs) const {
  const auto admits = [&](Effect effect, const std::string& path) {
    for (size_t i = 0; i < plan_.rules.size(); ++i) {
      if (plan_.rules[i].effect != effect || !lies_in(plan_.rules[i], path)) continue;
      const std::vector<Remark>& remarks = report_->rules[i].remarks;
      if (std::ranges::count(remarks, Fidelity::Narrower, &Remark::fidelity) != 0) return true;
    }
    return false;
  };
  // The report says of all mounts that they stop moves, and hide the symlinks outside them.
  if (!trial.to.empty() || trial.path != needs[0].path) return true;
  const Access access = needs[0].access;
  const bool may_lose = access != Access::Read && access != Access::Write;
  return admits(Effect::Deny, trial.path) || (may_lose && admits(Effect::Allow, trial.path));
}

bool Oracle::names_noted(const std::string& directory) const {
  return !report_ && std::ranges::any_of(diagnostics_, [&](const Diagnostic& note) {
    return note.code == Code::NamesVisible &&
           std::ranges::any_of(plan_.rules, [&](const ResolvedRule& rule) {
             return rule.span.where() == note.span.where() && lies_in(rule, directory);
           });
  });
}

bool Oracle::narrower_rule_covers(Effect effect, const std::string& path) const {
  return std::ranges::any_of(plan_.rules, [&](const ResolvedRule& rule) {
    return rule.effect == effect && rule.fidelity == Fidelity::Narrower && lies_in(rule, path);
  });
}

bool Oracle::narrowed(const Trial& trial, const std::vector<Need>& needs) const {
  const auto behind_mask = [&](const Link& link) {
    return narrower_rule_covers(Effect::Deny, link.path);
  };
  if (needs[0].access != Access::Entry &&
      std::ranges::any_of(links_on_the_way(trial.path), behind_mask)) {
    return true;
  }
  if (by_name_ && is_plain_move(trial)) return false;
  if (is_guarded_link(trial)) return true;
  // One word, "narrower", covers a whole rule. The grants and masks must also show this refusal,
  // unless it depends on more than a path.
  const bool foreseen =
      !trial.to.empty() || (trial.op == Op::Truncate && plan_.seccomp().guard_truncate) ||
      std::ranges::any_of(
          needs, [&](const Need& need) { return !enforcement_.permits(need.path, need.access); });
  return foreseen && std::ranges::any_of(needs, [&](const Need& need) {
           // However an allow is narrowed, it still opens what it covered at launch.
           const bool may_lose = need.access == Access::Entry || trial.op == Op::Truncate ||
                                 !at_launch_.contains(need.path);
           return narrower_rule_covers(Effect::Deny, need.path) ||
                  (may_lose && narrower_rule_covers(Effect::Allow, need.path));
         });
}

void Oracle::check(const Trial& trial, bool done) const {
  const std::vector<Need> needs = needs_of(trial);
  const bool granted = std::ranges::all_of(needs, [&](const Need& need) { return allowed(need); });
  if (done && !admits(trial)) {
    throw Fault("the kernel allowed what the policy denies: " + describe(trial));
  }
  if (!done && granted && !(report_ ? reported_narrower(trial, needs) : narrowed(trial, needs))) {
    throw Fault("the kernel refused what the plan promised: " + describe(trial));
  }
}

void Oracle::check_moved_file(const Trial& trial, const std::string& origin) const {
  for (const Need& need : needs_of(trial)) {
    const Need at_first{origin, need.access};
    if (!(allowed(at_first) || reported_wider(at_first)) || denied(need)) {
      throw Fault("renames and links opened up " + origin + ": " + describe(trial));
    }
  }
}

void Oracle::check_names(const Survey& now) const {
  for (const auto& [one, other] : {std::pair(&at_launch_, &now), std::pair(&now, &at_launch_)}) {
    for (const auto& [path, status] : *one) {
      const auto twin = other->find(path);
      if (twin != other->end() && twin->second.id == status.id) continue;
      if (denied({path, Access::Entry})) throw Fault("renames and links changed " + path);
    }
  }
}

}  // namespace assay::differential
