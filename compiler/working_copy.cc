#include "compiler/working_copy.h"

#include <algorithm>

#include "compiler/host/mount_table.h"
#include "policy/language/policy.h"

namespace assay {
namespace {

constexpr Accesses kWriting = accesses_of({Right::Write});

const Span& copy_span() {
  static const Span kSpan = start_of("builtin:layer");
  return kSpan;
}

ResolvedRule write_deny(Place place) {
  ResolvedRule rule{{{Effect::Deny, Origin::Baseline, literal_path(place.path) + "/**", copy_span(),
                      Rights{Right::Write}},
                     place.path,
                     place.glob,
                     Form::Tree}};
  rule.places.push_back(std::move(place));
  return rule;
}

class RuleMover {
 public:
  RuleMover(const WorkingCopy& copy, const std::string& cwd, const FileSystem& fs)
      : copy_(copy),
        original_{cwd, FileKind::Directory, Reach::Tree, kWriting, MountTable(fs).aliases_of(cwd)} {
  }

  void add_twins(ResolvedRule& rule) const {
    std::vector<Place> twins;
    for (Place& place : rule.places) {
      if (place.descriptor >= 0) continue;  // the stream is open on the real file
      if (rule.effect == Effect::Deny) {
        twin_deny(place, twins);
        continue;
      }
      twin_allow(place, original_.path, place.accesses, twins);
      if (copy_.top != original_.path && !contains(original_.path, place.path))
        twin_allow(place, copy_.top, place.accesses - kWriting, twins);
      if (is_original(place.path)) place.accesses = place.accesses - kWriting;
    }
    rule.places.insert(rule.places.end(), twins.begin(), twins.end());
    std::erase_if(rule.places, [](const Place& place) { return place.accesses.empty(); });
    for (const Link& link : std::vector(rule.links)) {
      if (contains(copy_.top, link.path))
        rule.links.push_back({copy_.twin_of(link.path), link.target, link.last});
    }
  }

  /// Where the command meets a file that it may change.
  std::string moved(const std::string& path) const {
    return contains(original_.path, path) ? copy_.twin_of(path) : path;
  }

  void move_git_guard(GitGuard& git) const {
    // The supervisor writes these on the command's behalf, whatever is denied.
    for (std::string& path : git.settings) path = moved(path);
    std::erase_if(git.settings, [&](const std::string& path) { return is_original(path); });
    if (git.top.empty()) return;
    git.top = copy_.twin_of(copy_.top);
    const Repositories known = git.repositories;
    for (const auto& [own, checkout] : known.directories)
      git.repositories.directories[copy_.twin_of(own)];
    for (const std::string& path : known.checkouts)
      git.repositories.checkouts.insert(copy_.twin_of(path));
    for (const std::string& path : known.unlisted)
      git.repositories.unlisted.push_back(copy_.twin_of(path));
  }

  const Place& original() const { return original_; }

 private:
  bool is_original(std::string_view path) const {
    return std::ranges::any_of(original_.names(),
                               [&](std::string_view name) { return contains(name, path); });
  }

  void twin_deny(const Place& place, std::vector<Place>& twins) const {
    for (const std::string_view name : place.names()) {
      if (!contains(copy_.top, name) && !contains(name, copy_.top)) continue;
      Place& twin = twins.emplace_back(place);
      twin.path = copy_.twin_of(name);
      twin.aliases.clear();
      for (std::string& path : twin.spared) path = copy_.twin_of(path);
    }
  }

  /// Gives the copy of `tree` as much of `place` as lies in the tree.
  void twin_allow(const Place& place, const std::string& tree, Accesses accesses,
                  std::vector<Place>& twins) const {
    if (contains(tree, place.path)) {
      twins.push_back({copy_.twin_of(place.path), place.kind, place.reach, accesses});
    } else if (place.reach == Reach::Tree && contains(place.path, tree)) {
      twins.push_back({copy_.twin_of(tree), FileKind::Directory, Reach::Tree, accesses});
    }
  }

  const WorkingCopy& copy_;
  const Place original_;
};

}  // namespace

void move_rules(ResolvedPolicy& resolved, const WorkingCopy& copy, const FileSystem& fs) {
  const RuleMover mover(copy, resolved.cwd, fs);
  resolved.cwd = copy.twin_of(resolved.cwd);
  for (ResolvedRule& rule : resolved.rules) mover.add_twins(rule);
  for (ResolvedRule& rule : resolved.net.unix_sockets) mover.add_twins(rule);
  for (Conflict& conflict : resolved.conflicts) conflict.path = mover.moved(conflict.path);
  mover.move_git_guard(resolved.git);
  // What was written around the copy would be neither real nor listed.
  if (resolved.evaluator.allows().beneath(copy.mirror).overlaps(kWriting)) {
    resolved.rules.push_back(write_deny({.path = copy.mirror,
                                         .kind = FileKind::Directory,
                                         .reach = Reach::Tree,
                                         .accesses = kWriting,
                                         .glob = {"*"},
                                         .spared = {resolved.cwd}}));
  }
  resolved.rules.push_back(write_deny(mover.original()));  // last, for `original_of`
  resolved.evaluator = Evaluator(resolved.rules);
}

void move_command(ResolvedPolicy& resolved, const WorkingCopy& copy, const std::string& original) {
  const auto moved = [&](std::string_view path) {
    return contains(original, path) ? copy.twin_of(path) : std::string(path);
  };
  resolved.command.executable = moved(resolved.command.executable);
  for (std::string& variable : resolved.environment.variables) {
    std::string_view list = variable;
    std::string changed = std::string(take_until(list, '=')) + '=';
    if (list.find(original) == std::string_view::npos) continue;
    while (list.find(':') != std::string_view::npos) changed += moved(take_until(list, ':')) + ':';
    variable = changed + moved(list);
  }
  if (find_variable(resolved.environment.variables, "PWD"))
    resolved.environment.set("PWD", resolved.cwd);
}

std::string original_of(const ResolvedPolicy& resolved, const std::string& path) {
  if (resolved.rules.empty() || resolved.rules.back().span.source != copy_span().source)
    return path;
  std::string_view mirror = resolved.cwd;
  mirror.remove_suffix(resolved.rules.back().base.size());
  return contains(mirror, path) ? rebased(path, mirror, "/") : path;
}

}  // namespace assay
