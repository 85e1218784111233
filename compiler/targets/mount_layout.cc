#include "compiler/targets/mount_layout.h"

#include <algorithm>
#include <ranges>

namespace assay {
namespace {

using Kind = Mount::Kind;

constexpr std::string_view kAlternatives = "/etc/alternatives";

/// A path that a rule names.
struct Point {
  size_t rule;
  const Place* place;
};

class LayoutMaker {
 public:
  LayoutMaker(const Compilation& compilation, MountAbilities abilities, Report& report)
      : compilation_(compilation),
        rules_(compilation.resolved.rules),
        evaluator_(compilation.resolved.evaluator),
        abilities_(abilities),
        report_(report) {}

  MountLayout run() && {
    for (const auto& [path, points] : find_points()) {
      for (const Point& point : points) add_point(path, point);
    }
    add_sockets();
    add_alternatives();
    add_pins();
    add_shortcuts();
    note_names();
    note_moves();
    if (!compilation_.disk_known) {
      report_.lack_matches(compilation_.resolved);
    } else if (!compilation_.launches) {
      note_stale_matches();
    }
    return std::move(layout_);
  }

 private:
  std::map<std::string, std::vector<Point>> find_points() const {
    std::map<std::string, std::vector<Point>> points;
    for (const Effect effect : {Effect::Allow, Effect::Deny}) {
      for (size_t i = 0; i < rules_.size(); ++i) {
        if (rules_[i].effect != effect) continue;
        for (const Place& place : rules_[i].places) {
          if (place.descriptor >= 0) continue;
          for (const auto name : place.names()) points[std::string(name)].push_back({i, &place});
        }
      }
    }
    return points;
  }

  void remark(size_t rule, Fidelity fidelity, const char* text) {
    report_.rules[rule].add(fidelity, text);
  }

  void exceed(size_t rule, const std::string& path, Accesses accesses, const char* text) {
    remark(rule, Fidelity::Wider, text);
    report_.excess.push_back({.path = path, .reach = Reach::Tree, .accesses = accesses});
  }

  bool is_scratch(std::string_view path) const {
    return !compilation_.tmpdir_exists && contains(compilation_.context.tmpdir, path);
  }

  bool is_directory(const Point& point) const {
    if (point.place->kind != FileKind::Unknown) return point.place->kind == FileKind::Directory;
    return rules_[point.rule].form != Form::Exact;
  }

  static bool is_device(const std::string& path, const Point& point) {
    const FileKind kind = point.place->kind;
    return contains("/dev", path) && !contains("/dev/shm", path) && kind != FileKind::File;
  }

  void add_point(const std::string& path, const Point& point) {
    const bool deny = rules_[point.rule].effect == Effect::Deny;
    if (is_scratch(path) && !deny) note_hidden(path, point);
    if (deny) {
      add_deny(path, point);
    } else if (is_directory(point) && point.place->reach == Reach::Self) {
      add_listing(path, point);
    } else if (!is_scratch(parent_of(path))) {
      add_allow(path, point);
    }
  }

  void note_hidden(const std::string& path, const Point& point) {
    const Mount* above = layout_.at(parent_of(path));
    if (path != compilation_.context.tmpdir) {
      remark(point.rule, Fidelity::Narrower, "the private temporary directory hides it");
    } else if (above != nullptr && above->shows() && above->rule) {
      report_.rules[*above->rule].add(Fidelity::Narrower,
                                      "the private temporary directory hides " + path);
    }
  }

  void add_listing(const std::string& path, const Point& point) {
    if (layout_.shows(path) || !point.place->accesses.has(Access::List)) return;
    remark(point.rule, Fidelity::Narrower, "a listing shows only what is allowed");
    if (layout_.at(path) == nullptr) layout_.bare_directories.emplace(path, point.rule);
  }

  /// What the policy means for the file at `path`, or for what is in the directory.
  Mount wanted(const std::string& path, const Point& point, Accesses& allowed) const {
    const bool directory = is_directory(point);
    const auto of = [&](const Coverage& c) { return directory ? c.beneath(path) : c.at(path); };
    const Accesses denied = of(evaluator_.denies());
    allowed = of(evaluator_.allows()) - denied;

    Mount mount{.directory = directory, .rule = point.rule};
    const bool special = point.place->kind == FileKind::Special;
    if (denied.has(Access::Read) || (special && denied.has(Access::Write)) ||
        !allowed.overlaps({Access::Read, Access::Write})) {
      return mount;
    }
    mount.writable = allowed.has(Access::Write);
    mount.executable = allowed.has(Access::Execute) || !abilities_.forbids_execution;
    mount.kind =
        is_device(path, point) && (mount.writable || !directory) ? Kind::Device : Kind::Host;
    if (is_scratch(path)) mount.kind = mount.writable ? Kind::Scratch : Kind::Cover;
    const ResolvedRule& rule = rules_[point.rule];
    mount.optional = rule.optional || rule.origin == Origin::Baseline || path != rule.base;
    return mount;
  }

  bool differs_from_above(const std::string& path, const Mount& mount) const {
    const Mount* above = layout_.at(path);
    if (above == nullptr || !above->shows()) return above == nullptr && mount.shows();
    return above->kind != mount.kind || above->writable != mount.writable ||
           above->executable != mount.executable;
  }

  void add_allow(const std::string& path, const Point& point) {
    Accesses allowed;
    const Mount mount = wanted(path, point, allowed);
    if (differs_from_above(path, mount)) layout_.mounts[path] = mount;
    if (!layout_.shows(path)) {
      const auto deny = evaluator_.denies().find(path, Access::Read);
      if (deny && allowed.has(Access::Write)) {
        remark(*deny, Fidelity::Narrower, "what cannot be read cannot be written");
      }
      return;
    }

    const size_t rule = point.rule;
    if (!allowed.has(Access::Read)) {
      exceed(rule, path, {Access::Read, Access::List}, "a mount that can be written can be read");
    }
    const bool special = point.place->kind == FileKind::Special || mount.kind == Kind::Device;
    // The kernel never lets anything in /proc be executed.
    if (mount.executable && !allowed.has(Access::Execute) && (mount.directory || !special) &&
        !contains("/proc", path)) {
      exceed(rule, path, {Access::Execute}, "what can be read can be executed");
    }
    // Whoever writes to the random devices only stirs the pool.
    if (special && !mount.writable && path != "/dev/random" && path != "/dev/urandom") {
      exceed(rule, path, {Access::Write}, "a read-only mount does not guard a device or a FIFO");
    }
    if (mount.directory && mount.kind == Kind::Host && (path == "/" || is_device(path, point))) {
      note_devices(rule, path == "/" ? "/dev" : path, mount);
    }
    if (!mount.directory && !special && rules_[rule].rights.has(Right::Write)) {
      remark(rule, Fidelity::Narrower, "cannot create, rename or delete");
    }
  }

  void note_devices(size_t rule, const std::string& directory, const Mount& mount) {
    remark(rule, Fidelity::Narrower, "a device in it may not open without a rule of its own");
    if (!mount.writable && !abilities_.disables_devices) {
      exceed(rule, directory, {Access::Write}, "a read-only mount does not guard a device");
    }
  }

  void add_deny(const std::string& path, const Point& point) {
    const Mount* above = layout_.at(path);
    const Place& place = *point.place;
    if (above == nullptr || !above->shows()) {
      if (evaluator_.judge(path, Access::List).allowed) {
        remark(point.rule, Fidelity::Narrower, "the directory cannot be listed either");
      }
      return;
    }
    const bool replaceable = above->writable;
    if (place.kind == FileKind::Missing || is_scratch(path)) {
      if (lets_through(*above).overlaps(place.accesses)) {
        exceed(point.rule, path, place.accesses, "no mount can cover a path that does not exist");
      }
    } else if (place.kind == FileKind::Symlink) {
      if (replaceable) exceed(point.rule, path, place.accesses, "a symlink can be replaced");
    } else if (place.reach == Reach::Beneath && !is_directory(point)) {
      // Nothing lies beneath a file, as long as no directory takes its place.
      if (replaceable) pin(path, false);
    } else {
      mount_deny(path, point);
    }
  }

  static Accesses lets_through(const Mount& mount) {
    Rights rights{Right::Read};
    if (mount.writable) rights.add(Right::Write);
    if (mount.executable) rights.add(Right::Execute);
    return accesses_of(rights);
  }

  void mount_deny(const std::string& path, const Point& point) {
    const size_t rule = point.rule;
    const Place& place = *point.place;
    const bool replaceable = layout_.at(path)->writable;
    Accesses allowed;
    Mount mount = wanted(path, point, allowed);
    mount.optional = place.kind == FileKind::Unknown;
    const bool needed = differs_from_above(path, mount);
    if (needed) layout_.mounts[path] = mount;
    if (mount.shows() && mount.executable && place.accesses.has(Access::Execute)) {
      exceed(rule, path, {Access::Execute}, "what can be read can be executed");
    }
    if (!mount.shows() && (rules_[rule].rights != kAllRights || place.reach == Reach::Beneath)) {
      remark(rule, Fidelity::Narrower, "its mount covers the path altogether");
    }
    if (!needed || place.kind != FileKind::Unknown) return;
    if (!mount.shows() && !abilities_.skips_missing_covers) {
      remark(rule, Fidelity::Narrower, "if the path is absent, it is created or the start fails");
    } else if (!rules_[rule].optional && (replaceable || !mount.shows())) {
      exceed(rule, path, place.accesses, "it is not covered if it is absent at the start");
    }
  }

  void add_sockets() {
    const NetRules& net = compilation_.resolved.net;
    Finding& finding = report_.setting("net.unix");
    if (net.any_unix) finding.add(Fidelity::Narrower, "only sockets in allowed paths can be seen");
    for (const ResolvedRule& rule : net.unix_sockets) {
      if (layout_.shows(rule.base) || !evaluator_.denies().at(rule.base).empty()) continue;
      // Binding anything but a socket would show its contents.
      const bool socket = rule.places.size() == 1 && rule.places[0].kind == FileKind::Special;
      if (socket && layout_.at(rule.base) == nullptr) {
        layout_.mounts[rule.base] = {.kind = Kind::Host, .directory = false, .optional = true};
      } else {
        finding.add(Fidelity::Narrower, rule.shown() + " is not one socket that exists now");
      }
    }
  }

  /// Many programs in /usr/bin are symlinks that lead through this directory of symlinks.
  void add_alternatives() {
    if (compilation_.resolved.baseline != Baseline::System || layout_.at(kAlternatives) != nullptr)
      return;
    for (const ResolvedRule& rule : rules_) {
      const bool meets = contains(rule.base, kAlternatives) || contains(kAlternatives, rule.base);
      if (rule.effect == Effect::Deny && meets) return;
    }
    layout_.mounts[std::string(kAlternatives)] = {.kind = Kind::Host, .optional = true};
    report_.setting("baseline").add(Fidelity::Exact, "adds the symlinks in /etc/alternatives");
  }

  void pin(std::string_view path, bool directory) {
    Mount mount = *layout_.at(path);
    mount.directory = directory;
    mount.optional = mount.pin = true;
    layout_.mounts.emplace(path, mount);
  }

  /// A mount moves with the directories above it, which would free its name for something else.
  void add_pins() {
    for (const std::string& path : std::views::keys(layout_.mounts)) {
      for (std::string_view dir = parent_of(path); dir != "/"; dir = parent_of(dir)) {
        const Mount* above = layout_.at(dir);
        if (above != nullptr && above->writable) pin(dir, true);
      }
    }
  }

  void add_shortcuts() {
    for (size_t i = 0; i < rules_.size(); ++i) {
      const ResolvedRule& rule = rules_[i];
      if (rule.effect != Effect::Allow || rule.places.empty()) continue;
      for (const Link& link : rule.links) {
        if (layout_.at(link.path) != nullptr) continue;
        Shortcut& shortcut =
            layout_.shortcuts.try_emplace(link.path, Shortcut{link.target, "", i}).first->second;
        if (link.last && layout_.shows(rule.base)) shortcut.shows = rule.base;
      }
    }
  }

  void note_names() {
    const auto note_parents = [&](std::string_view path) {
      while (path != "/" && !layout_.shows(path = parent_of(path))) {
        report_.excess.push_back({.path = std::string(path), .accesses = {Access::List}});
      }
    };
    for (const auto& path : std::views::keys(layout_.mounts)) note_parents(path);
    for (const auto& path : std::views::keys(layout_.shortcuts)) note_parents(path);
    for (const auto& path : std::views::keys(layout_.bare_directories)) note_parents(path);
    note_parents(compilation_.resolved.cwd);
    report_.setting("fs").add(Fidelity::Exact, "the names on the way to allowed paths are visible");
  }

  /// Assay looks at the disk at each launch, but this text will be used again and again.
  void note_stale_matches() {
    for (size_t i = 0; i < rules_.size(); ++i) {
      const ResolvedRule& rule = rules_[i];
      if (rule.origin == Origin::Baseline) continue;
      const bool deny = rule.effect == Effect::Deny;
      const bool matched = !rule.glob.empty() || (!deny && rule.form == Form::Children);
      if (!matched && !(rule.optional && rule.places.empty())) continue;
      const auto inside = [&](const std::string& path) { return contains(rule.base, path); };
      if (!deny || layout_.shows(rule.base) ||
          std::ranges::any_of(std::views::keys(layout_.mounts), inside)) {
        remark(i, deny ? Fidelity::Wider : Fidelity::Narrower, "covers only what exists now");
      }
    }
  }

  void note_moves() {
    for (const auto& [path, mount] : layout_.mounts) {
      const Mount* above = path == "/" ? nullptr : layout_.at(parent_of(path));
      if (above != nullptr && above->writable && above->rule) {
        remark(*above->rule, Fidelity::Narrower,
               "mounts inside it cannot be renamed, and nothing can be renamed across them");
      }
    }
    report_.setting("fs").add(Fidelity::Narrower,
                              "a rename or link between two allowed paths fails with EXDEV, and "
                              "a symlink outside them leads nowhere unless a rule goes through it");
  }

  const Compilation& compilation_;
  const std::vector<ResolvedRule>& rules_;
  const Evaluator& evaluator_;
  MountAbilities abilities_;
  Report& report_;
  MountLayout layout_;
};

}  // namespace

const Mount* MountLayout::at(std::string_view path) const {
  for (;; path = parent_of(path)) {
    if (const auto found = mounts.find(path); found != mounts.end()) return &found->second;
    if (path == "/") return nullptr;
  }
}

bool MountLayout::shows(std::string_view path) const {
  const Mount* mount = at(path);
  return mount != nullptr && mount->shows();
}

std::vector<Gap> MountLayout::gaps(const NetRules& net) const {
  std::vector<Gap> open{Gap::UnixSockets};
  const auto all = std::views::values(mounts);
  if (std::ranges::count(all, Kind::Device, &Mount::kind) != 0) {
    open.insert(open.end(), {Gap::Metadata, Gap::DeviceIoctl});
  }
  if (net.mode != NetMode::Block) open.push_back(Gap::AbstractSockets);
  const auto takes_away = [&](const auto& entry) {
    const Mount* above = at(parent_of(entry.first));
    return above != nullptr && (!entry.second.shows() || above->writable > entry.second.writable ||
                                above->executable > entry.second.executable);
  };
  if (std::ranges::any_of(mounts, takes_away)) open.push_back(Gap::MaskReplacement);
  return open;
}

MountLayout lay_out_mounts(const Compilation& compilation, MountAbilities abilities,
                           Report& report) {
  return LayoutMaker(compilation, abilities, report).run();
}

}  // namespace assay
