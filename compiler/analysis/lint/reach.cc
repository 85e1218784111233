#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"
#include "compiler/analysis/lint/checks.h"
#include "compiler/analysis/lint/sensitive.h"
#include "compiler/analysis/proof.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

using Rules = std::vector<ResolvedRule>;

/// The home directories, other than the user's, that a rule could reach by an absolute path.
std::vector<std::string> homes_in(const Rules& rules, const std::string& own) {
  std::set<std::string> homes{"/root"};
  for (const ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow || !contains("/home", rule.base)) continue;
    const std::string home = rule.base.substr(0, rule.base.find('/', std::size("/home")));
    homes.insert(home == "/home" ? "/home/user" : home);
  }
  homes.erase(own);
  return {homes.begin(), homes.end()};
}

/// The rules that grant something, by the path that each starts from.
class Grants {
 public:
  void add(const Rules& rules) {
    for (const ResolvedRule& rule : rules) {
      if (rule.effect == Effect::Allow && rule.origin != Origin::Baseline && !rule.places.empty())
        by_base_.emplace(rule.base, &rule);
    }
  }

  /// Those that start above `path`, at it or beneath it.
  std::vector<const ResolvedRule*> near(std::string_view path) const {
    std::vector<const ResolvedRule*> found;
    const std::string lead = child_of(path, "");
    for (auto it = by_base_.upper_bound(lead); it != by_base_.end(); ++it) {
      if (!it->first.starts_with(lead)) break;
      found.push_back(it->second);
    }
    for (;; path = parent_of(path)) {
      for (auto [it, end] = by_base_.equal_range(path); it != end; ++it)
        found.push_back(it->second);
      if (path == "/") return found;
    }
  }

 private:
  std::multimap<std::string_view, const ResolvedRule*> by_base_;
};

/// Whether `rule` starts at a path from which the pattern of `place` cannot be reached.
bool is_off_course(const ResolvedRule& rule, const Place& place) {
  if (place.glob.empty() || rule.base == place.path || !contains(place.path, rule.base))
    return false;
  const PathMatch match = match_path(place.glob, {}, rebased(rule.base, place.path, "/").substr(1));
  return !match.whole && !match.above && !match.leads;
}

/// Whether a rule picks files by their names, as "**/*.md" does, and does not take all of a place.
bool picks_names(const ResolvedRule& rule) {
  return !rule.glob.empty() && rule.form != Form::Tree && rule.glob.back() != "*";
}

class ReachCheck {
 public:
  explicit ReachCheck(Review& review) : review_(review), query_(review.query) {
    const std::string& home = review.context.home;
    if (home.starts_with('/')) home_ = query_.resolver().resolve(home).path;
    files_.add(query_.rules());
    sockets_.add(query_.rules());
    sockets_.add(query_.net().unix_sockets);
  }

  void run() && {
    const SensitivePlaces sensitive(review_.context, query_.resolver(),
                                    homes_in(query_.rules(), home_), review_.policy.files);
    for (const SensitivePlaces::Entry& entry : sensitive.entries()) {
      const Evaluator harmless(entry.harmless);
      for (const ResolvedRule& target : entry.places) check(entry, harmless.denies(), target);
    }
    check_listed_sockets(sensitive);
    for (const auto& [key, hit] : hits_) report(*key.first, hit);
  }

 private:
  /// The worst that one rule reaches of one kind.
  struct Hit {
    const Hazard* hazard;
    Severity severity;
    std::string what;
    std::set<std::string> all;
  };

  void check(const SensitivePlaces::Entry& entry, const Coverage& harmless,
             const ResolvedRule& target) {
    const Hazard& hazard = *entry.hazard;
    Place place = target.places.front();
    if (is_guarded_by_git(hazard, target)) return;
    for (const ResolvedRule* rule :
         (hazard.op == Op::Connect ? sockets_ : files_).near(place.path)) {
      if (!rule->rights.has(hazard.op == Op::Read ? Right::Read : Right::Write)) continue;
      if (is_off_course(*rule, place)) continue;
      // A path that is listed without "/**" may be a file, and has nothing beneath it to pick.
      const bool is_one_name =
          picks_names(*rule) && target.form != Form::Tree && !contains(place.path, rule->base);
      place.reach = is_one_name ? Reach::Self : Reach::Tree;
      const Access access = hazard.op == Op::Read ? Access::Read : Access::Write;
      if (const auto path = reach(*rule, place, access, entry.harmless, harmless))
        note(*rule, hazard, target, *path);
    }
  }

  /// The rules of `guard_git` exist only for a repository that is on this disk.
  bool is_guarded_by_git(const Hazard& hazard, const ResolvedRule& target) const {
    return review_.policy.guard_git && hazard.op == Op::Write &&
           contains(child_of(review_.context.top(), ".git"), target.base);
  }

  /// A path in `place` on which `rule` grants `access`, and no deny takes it away. The search
  /// takes in only the denies that get in its way, which are few however many there are.
  std::optional<std::string> reach(const ResolvedRule& rule, const Place& place, Access access,
                                   const Rules& spared, const Coverage& harmless) {
    for (Rules rules{rule};;) {
      const Evaluator files(rules);
      const Witness witness = find_sample_path(
          {rules, files}, place, query_.resolver().fs(), [&](const auto& path, Accesses possible) {
            return possible.has(access) && files.judge(path, access).allowed;
          });
      if (!witness.complete) {
        review_.errors.emplace_back(Code::LimitExceeded, rule.span,
                                    "The patterns combine in too many ways to judge this rule",
                                    "use fewer wildcards in each name");
      }
      if (!witness.path) return std::nullopt;
      if (const auto deny = query_.files().denies().find(*witness.path, access)) {
        rules.push_back(query_.rules()[*deny]);
      } else if (const auto index = harmless.find(*witness.path, access)) {
        rules.push_back(spared[*index]);
      } else {
        return witness.path;
      }
    }
  }

  /// Whether `rule` grants the project or a temporary directory as a whole, with `target` in it.
  /// Whoever writes that knows that the command can change all that is there.
  bool is_ordinary(const ResolvedRule& rule, const ResolvedRule& target) const {
    const bool usual = contains(rule.base, review_.context.cwd) || rule.base == "/tmp";
    const std::string& path = target.places.front().path;
    const bool linked_in = path != target.base && !contains(rule.base, target.base);
    const bool of_home = target.path.starts_with('~') && contains(rule.base, home_);
    return usual && rule.base != "/" && !linked_in && !of_home &&
           (rule.glob.empty() || rule.glob == std::vector<std::string>{"**", "*"});
  }

  void note(const ResolvedRule& rule, const Hazard& hazard, const ResolvedRule& target,
            const std::string& path) {
    const Place& place = target.places.front();
    const bool within = contains(place.path, rule.base);
    Severity severity = within ? hazard.severity : hazard.if_swept;
    // Such a name is made up, and the place is unlikely to hold one.
    const bool guessed = picks_names(rule) && !within && path != place.path;
    if (guessed || is_ordinary(rule, target)) severity = std::min(severity, Severity::Warning);
    // A grant on the whole of it says more than one path there.
    const bool whole = place.glob.empty() && !within && !picks_names(rule);
    const bool on_path = place.glob == std::vector<std::string>{"*"} && !picks_names(rule);
    std::string what = whole || on_path ? place.path : path;
    if (within && rule.glob.empty() && (place.glob.empty() || place.path != rule.base))
      what = rule.base;
    note(rule, {&hazard, severity, std::move(what)});
  }

  void note(const ResolvedRule& rule, const Hit& hit) {
    Hit& worst = hits_.try_emplace({&rule, hit.hazard->code}, hit).first->second;
    if (hit.severity > worst.severity) worst = hit;
    if (hit.severity == worst.severity) worst.all.insert(hit.what);
  }

  /// Servers can be told to listen anywhere, so a listed socket is known by its name too.
  void check_listed_sockets(const SensitivePlaces& sensitive) {
    for (const ResolvedRule& socket : query_.net().unix_sockets) {
      const Hazard* hazard = sensitive.find(Op::Connect, socket.base);
      if (hazard != nullptr && !query_.files().denies().find(socket.base, Access::Write))
        note(socket, {hazard, hazard->severity, socket.base});
    }
  }

  void report(const ResolvedRule& rule, const Hit& hit) {
    const Op op = hit.hazard->op;
    std::string message =
        fmt::format("This rule lets the command {} {}",
                    op == Op::Connect ? "connect to" : name_of(op), review_.shown(hit.what));
    if (hit.all.size() > 1) message += ", and " + count_of(hit.all.size() - 1, "more such place");
    review_.add(hit.hazard->code, hit.severity, rule.span,
                {std::move(message), hit.hazard->gain, hit.hazard->fix});
  }

  Review& review_;
  const PolicyQuery& query_;
  std::string home_;
  Grants files_;
  Grants sockets_;
  std::map<std::pair<const ResolvedRule*, Code>, Hit> hits_;
};

}  // namespace

void check_reach(Review& review) { ReachCheck(review).run(); }

}  // namespace assay
