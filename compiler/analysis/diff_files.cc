#include "compiler/analysis/diff_access.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"
#include "compiler/analysis/sample_paths.h"

namespace assay {
namespace {

using Kind = Change::Kind;
using Rules = std::vector<ResolvedRule>;

/// Whether a rule's places are looked for at launch, so that it misses names that appear later.
bool is_settled_at_launch(const ResolvedRule& rule, Horizon horizon,
                          std::span<const std::string> writable_trees) {
  if (rule.effect == Effect::Allow || rule.optional) return true;
  return !rule.glob.empty() && !covers_later_names(rule, horizon, writable_trees);
}

/// Judges a path that exists at launch, or one that appears later beneath a directory that does.
class Side {
 public:
  /// The rules of `extra` cover names whenever they appear.
  Side(Rules rules, Horizon horizon, const Rules& extra = {}) : rules_(std::move(rules)) {
    std::vector<std::string> writable;
    for (const ResolvedRule& rule : rules_) {
      if (rule.is_writable_tree()) writable.push_back(rule.base);
    }
    const size_t own = rules_.size();
    rules_.insert(rules_.end(), extra.begin(), extra.end());
    all_ = Evaluator(rules_);
    for (size_t i = 0; i < rules_.size(); ++i) {
      const ResolvedRule& rule = rules_[i];
      if (i < own && is_settled_at_launch(rule, horizon, writable)) continue;
      Coverage& lasting = rule.effect == Effect::Allow ? lasting_allows_ : lasting_denies_;
      for (const Place& place : rule.places) lasting.add(place, i, rule.effect);
    }
  }

  EvaluatedRules judged() const { return {rules_, all_}; }
  const Rules& rules() const { return rules_; }

  /// `existing` is `path`, or else the last directory on the way to it that exists at launch.
  Accesses granted(std::string_view path, std::string_view existing) const {
    if (path == existing) return all_.allows().at(path) - all_.denies().at(path);
    return (all_.allows().beneath(existing) | lasting_allows_.at(path)) -
           (all_.denies().beneath(existing) | lasting_denies_.at(path));
  }

  const ResolvedRule* find(Effect effect, std::string_view path, std::string_view existing,
                           Access access) const {
    const bool allow = effect == Effect::Allow;
    const Coverage& all = allow ? all_.allows() : all_.denies();
    auto found = path == existing ? all.find(path, access) : all.find_beneath(existing, {access});
    if (!found) found = (allow ? lasting_allows_ : lasting_denies_).find(path, access);
    return found ? &rules_[*found] : nullptr;
  }

 private:
  Rules rules_;
  Evaluator all_;
  Coverage lasting_allows_;
  Coverage lasting_denies_;
};

/// The rules that `follow_git` carries over to the real git directory.
Rules followed_rules(const Version& version, const std::string& dot_git) {
  Rules followed;
  std::ranges::copy_if(
      version.query.rules(), std::back_inserter(followed), [&](const ResolvedRule& rule) {
        const bool is_tree =
            rule.glob.empty() && (rule.form == Form::Tree || rule.effect == Effect::Deny);
        return contains(dot_git, rule.base) || (is_tree && contains(rule.base, dot_git));
      });
  return followed;
}

/// An allow for which no change is reported.
ResolvedRule everywhere(Accesses accesses) {
  ResolvedRule rule;
  rule.origin = Origin::Baseline;
  rule.places.push_back({"/", FileKind::Directory, Reach::Tree, accesses});
  return rule;
}

/// A command reaches a socket that it may write to or that is listed, unless a deny covers it.
Side socket_side(const Version& version, size_t host) {
  const NetRules& net = version.query.net();
  Rules listed = net.unix_sockets;
  if (net.any_unix) listed.push_back(everywhere({Access::Write}));
  return {version.query.rules(), version.horizons.at(host), listed};
}

class FileDiffer {
 public:
  FileDiffer(const Version& before, const Version& after, const Context& context,
             const FileSystem& fs)
      : before_(before),
        after_(after),
        fs_(fs),
        dot_git_(child_of(context.cwd, ".git")),
        old_(before.query.rules(), before.horizons[0]),
        now_(after.query.rules(), after.horizons[0]) {
    require(context.cwd);
    for (const Side* side : {&old_, &now_}) {
      for (const ResolvedRule& rule : side->rules()) {
        const bool needed = rule.effect == Effect::Allow && rule.origin != Origin::Baseline;
        if (needed && !rule.optional) require(rule.base);
      }
    }
  }

  bool run(Changes& changes) && {
    if (!compare_on(0)) return false;
    // With a supervisor, some patterns also cover names that appear later.
    const auto is_pattern = [](const ResolvedRule& rule) {
      return rule.effect == Effect::Deny && !rule.glob.empty();
    };
    if (std::ranges::any_of(old_.rules(), is_pattern) ||
        std::ranges::any_of(now_.rules(), is_pattern)) {
      old_ = {before_.query.rules(), before_.horizons[1]};
      now_ = {after_.query.rules(), after_.horizons[1]};
      if (!compare_on(1)) return false;
    }
    compare_following_git();
    std::ranges::move(certain_, std::back_inserter(changes));
    for (Change& change : conditional_) {
      const auto is_said = [&](Op op) { return seen_.contains(key_of(change, op, false)); };
      if (!std::ranges::all_of(change.ops, is_said)) changes.push_back(std::move(change));
    }
    return true;
  }

 private:
  enum class Subject { Files, Sockets, GitDirectory };
  using Key = std::tuple<Kind, const Source*, uint32_t, Op, bool>;

  /// A path, and the moment at which it is judged.
  struct Case {
    Subject subject;
    const std::string& path;
    std::string_view existing;
    std::string_view absent;  ///< the entry of `existing` on the way to `path`, if they differ
  };

  static Key key_of(const Change& change, Op op, bool conditional) {
    const Span& rule = change.rule.value();
    return {change.kind, rule.source.get(), rule.offset, op, conditional};
  }

  /// Notes a path without which one of the policies does not start.
  void require(std::string_view path) {
    while (required_.emplace(path).second) path = parent_of(path);
  }

  bool compare_on(size_t host) {
    // Whether `.git` names another directory depends on the checkout, so this disk cannot tell.
    const bool both_follow = before_.follows_git && after_.follows_git;
    return compare(old_, now_, Subject::Files) && compare_sockets(host) &&
           (!both_follow || (compare_git_directory(host, {}) &&
                             // That directory may lie where some other rule grants access.
                             compare_git_directory(host, {everywhere(accesses_of(kAllRights))})));
  }

  bool compare_git_directory(size_t host, const Rules& extra) {
    return compare({followed_rules(before_, dot_git_), before_.horizons.at(host), extra},
                   {followed_rules(after_, dot_git_), after_.horizons.at(host), extra},
                   Subject::GitDirectory);
  }

  bool compare_sockets(size_t host) {
    const auto lists_any = [](const Version& version) {
      return version.query.net().any_unix || !version.query.net().unix_sockets.empty();
    };
    if (!lists_any(before_) && !lists_any(after_)) return true;
    return compare(socket_side(before_, host), socket_side(after_, host), Subject::Sockets);
  }

  void compare_following_git() {
    if (before_.follows_git == after_.follows_git) return;
    if (after_.follows_git) {
      certain_.push_back({Kind::Widened, "fs.follow_git",
                          "false to true: rules reach the git directory of a linked worktree"});
    } else {
      const Rules followed = followed_rules(before_, dot_git_);
      const bool guarded = std::ranges::count(followed, Effect::Deny, &Rule::effect) != 0;
      certain_.push_back(
          {guarded ? Kind::Widened : Kind::Narrowed, "fs.follow_git",
           guarded ? "true to false: denies no longer reach the git directory of a linked worktree"
                   : "true to false"});
    }
  }

  bool compare(const Side& old, const Side& now, Subject subject) {
    return visit_sample_paths(
        old.judged(), now.judged(), fs_, [&](const std::string& path, Accesses possible) {
          if (subject == Subject::GitDirectory && !contains(dot_git_, path)) return;
          if (subject == Subject::Sockets) possible = possible & Accesses{Access::Write};
          for (Case at{subject, path, path, ""};; at.existing = parent_of(at.absent)) {
            const Accesses was = old.granted(path, at.existing) & possible;
            const Accesses is = now.granted(path, at.existing) & possible;
            add(Kind::Widened, at, is - was, now, old);
            add(Kind::Narrowed, at, was - is, old, now);
            if (required_.contains(at.existing)) return;
            at.absent = at.existing;
          }
        });
  }

  void add(Kind kind, const Case& at, Accesses gained, const Side& wide, const Side& other) {
    const bool socket = at.subject == Subject::Sockets;
    // That a socket becomes writable has been said of the file.
    if (socket && !gained.empty() &&
        (kind == Kind::Widened ? now_ : old_).granted(at.path, at.existing).has(Access::Write)) {
      return;
    }
    const bool conditional = !at.absent.empty() || at.subject == Subject::GitDirectory;
    std::map<const ResolvedRule*, Change> by_rule;
    for (const Access access : kEachAccess) {
      if (!gained.has(access)) continue;
      const ResolvedRule* deny = other.find(Effect::Deny, at.path, at.existing, access);
      const ResolvedRule* rule =
          deny != nullptr ? deny : wide.find(Effect::Allow, at.path, at.existing, access);
      // The resolver's files and `unix: any` come and go with settings that are reported as such.
      if (rule->origin == Origin::Baseline) continue;
      const char* allow_key = socket ? "net.unix" : "fs.allow";
      const Change change{kind,      deny != nullptr ? "fs.deny" : allow_key, "", at.path, {},
                          rule->span};
      const Op op = socket ? Op::Connect : op_for(access);
      if (!seen_.insert(key_of(change, op, conditional)).second) continue;
      by_rule.try_emplace(rule, change).first->second.ops.push_back(op);
    }
    for (auto& [rule, change] : by_rule) {
      change.message = message_for(change.ops, at);
      (conditional ? conditional_ : certain_).push_back(std::move(change));
    }
  }

  static std::string message_for(const std::vector<Op>& ops, const Case& at) {
    std::vector<std::string_view> names;
    names.reserve(ops.size());
    for (const Op op : ops) names.push_back(name_of(op));
    std::string message = join(names, ", ") + " " + at.path;
    if (at.subject == Subject::GitDirectory) message += ", in a linked worktree";
    if (!at.absent.empty()) message += fmt::format(", if {} is absent at launch", at.absent);
    return message;
  }

  const Version& before_;
  const Version& after_;
  const FileSystem& fs_;
  std::string dot_git_;
  Side old_;
  Side now_;
  std::set<std::string, std::less<>> required_;
  std::set<Key> seen_;
  Changes certain_;
  Changes conditional_;
};

}  // namespace

bool diff_files(const Version& before, const Version& after, const Context& context,
                const FileSystem& fs, Changes& changes) {
  return FileDiffer(before, after, context, fs).run(changes);
}

}  // namespace assay
