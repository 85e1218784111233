#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"
#include "compiler/analysis/lint/checks.h"
#include "compiler/analysis/lint/sensitive.h"
#include "compiler/analysis/proof.h"
#include "compiler/host/walk.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

using Rules = std::vector<ResolvedRule>;

/// The home directories, other than the user's, that a rule could reach by an absolute path.
std::vector<std::string> homes_in(const Rules& rules, const std::string& own) {
  std::set<std::string> homes{"/root"};
  for (const ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow) continue;
    if (contains(rule.base, "/home")) {
      homes.insert("/home/*");
    } else if (contains("/home", rule.base)) {
      homes.insert(literal_path(rule.base.substr(0, rule.base.find('/', std::size("/home")))));
    }
  }
  homes.erase(literal_path(own));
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
  return contains(place.path, rule.base) && !is_in(place, rule.base) &&
         !match_path(place.glob, {}, rebased(rule.base, place.path, "/").substr(1)).leads;
}

/// Whether a rule picks files by their names, as "**/*.md" does, and does not take all of a place.
bool picks_names(const ResolvedRule& rule) {
  return !rule.glob.empty() && rule.form != Form::Tree && rule.glob.back() != "*";
}

/// The rules to judge, and the disk that their paths are on.
struct Sight {
  const Rules& rules;
  const Rules& sockets;
  const Evaluator& files;
  Resolver& resolver;
  std::vector<std::string> policy_files;
  bool guards_git;
};

/// `rules`, with the paths that their places have outside `root`.
Rules seen_from_host(Rules rules, const std::string& root) {
  const auto move_out = [&](std::string& path) { path = rebased(path, "/", root); };
  for (ResolvedRule& rule : rules) {
    move_out(rule.base);
    for (Place& place : rule.places) {
      move_out(place.path);
      std::ranges::for_each(place.aliases, move_out);
      std::ranges::for_each(place.spared, move_out);
    }
  }
  return rules;
}

class ReachCheck {
 public:
  ReachCheck(Review& review, const Sight& sight) : review_(review), sight_(sight) {
    files_.add(sight_.rules);
    sockets_.add(sight_.rules);
    sockets_.add(sight_.sockets);
  }

  void run() && {
    const SensitivePlaces sensitive(review_.context, sight_.resolver, homes_in(sight_.rules, home_),
                                    sight_.policy_files);
    for (const SensitivePlaces::Entry& entry : sensitive.entries()) {
      const Evaluator harmless(entry.harmless);
      for (const ResolvedRule& target : entry.places) check(entry, harmless.denies(), target);
    }
    check_names();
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
      // A file has nothing beneath it to pick. The fragments list directories without "/**" too.
      const bool is_one_name = picks_names(*rule) && target.form != Form::Tree &&
                               !is_in(place, rule->base) &&
                               sight_.resolver.fs().status(place.path).kind != FileKind::Directory;
      place.reach = is_one_name ? Reach::Self : target.places.front().reach;
      const Access access = hazard.op == Op::Read ? Access::Read : Access::Write;
      const std::optional<std::string> path = reach(*rule, place, access, entry.harmless, harmless);
      if (!path) continue;
      const bool guessed = picks_names(*rule) && !is_one_name && !is_in(place, rule->base);
      const auto real = guessed ? picked_file(*rule, place, access, harmless) : std::nullopt;
      note(*rule, hazard, target, real.value_or(*path), guessed && !real);
    }
  }

  /// The rules of `guard_git` exist only for a repository that is on this disk.
  bool is_guarded_by_git(const Hazard& hazard, const ResolvedRule& target) const {
    return sight_.guards_git && hazard.op == Op::Write &&
           contains(child_of(review_.context.top(), ".git"), target.base);
  }

  /// A path in `place` on which `rule` grants `access`, and no deny takes it away. The search
  /// takes in only the denies that get in its way, which are few however many there are.
  std::optional<std::string> reach(const ResolvedRule& rule, const Place& place, Access access,
                                   const Rules& spared, const Coverage& harmless) {
    for (Rules rules{rule};;) {
      const Evaluator files(rules);
      const Witness witness = find_sample_path(
          {rules, files}, place, sight_.resolver.fs(), [&](const auto& path, Accesses possible) {
            return possible.has(access) && files.judge(path, access).allowed;
          });
      if (!witness.complete) {
        review_.errors.emplace_back(Code::LimitExceeded, rule.span,
                                    "The patterns combine in too many ways to judge this rule",
                                    "use fewer wildcards in each name");
      }
      if (!witness.path) return std::nullopt;
      if (const auto deny = sight_.files.denies().find(*witness.path, access)) {
        rules.push_back(sight_.rules[*deny]);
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
    const Context& context = review_.context;
    const bool in_project =
        contains(rule.base, context.cwd) && contains(context.top(), target.base);
    const bool of_home = target.path.starts_with('~') && contains(rule.base, home_);
    const bool in_tmp = rule.base == "/tmp" && contains("/tmp", target.base);
    return (in_project || in_tmp) && rule.base != "/" && !of_home &&
           (rule.glob.empty() || rule.glob == std::vector<std::string>{"**", "*"});
  }

  /// Whether `rule` takes in another user's home only along with all else. That is closed to us.
  bool sweeps_other_home(const ResolvedRule& rule, const ResolvedRule& target) const {
    return rule.glob.empty() && contains(rule.base, home_) && !contains(home_, target.base) &&
           (contains("/home", target.base) || contains("/root", target.base));
  }

  /// A file that is in `place` now, and that `rule` picks.
  std::optional<std::string> picked_file(const ResolvedRule& rule, const Place& place,
                                         Access access, const Coverage& harmless) const {
    Search search{place.path, place.glob};
    search.glob.insert(search.glob.end(), {"**", "*"});
    const Evaluator alone({&rule, 1});
    const std::vector<SearchResult> results = walk(sight_.resolver.fs(), {&search, 1});
    for (const Found& file : results[0].matches) {
      if (file.kind == FileKind::File && alone.judge(file.path, access).allowed &&
          sight_.files.judge(file.path, access).allowed && !harmless.find(file.path, access)) {
        return file.path;
      }
    }
    return std::nullopt;
  }

  void note(const ResolvedRule& rule, const Hazard& hazard, const ResolvedRule& target,
            const std::string& path, bool is_made_up) {
    const Place& place = target.places.front();
    const bool within = is_in(place, rule.base);
    Severity severity = within ? hazard.severity : hazard.if_swept;
    if (is_made_up || is_ordinary(rule, target) || sweeps_other_home(rule, target))
      severity = std::min(severity, Severity::Warning);
    // A grant on the whole of a place says more than one path there.
    const bool is_whole = place.glob.empty() || place.glob == std::vector<std::string>{"*"};
    std::string what = is_whole && !picks_names(rule) ? place.path : path;
    if (within && rule.glob.empty()) what = rule.base;
    note(rule, {&hazard, severity, std::move(what)});
  }

  void note(const ResolvedRule& rule, const Hit& hit) {
    Hit& worst = hits_.try_emplace({&rule, hit.hazard->code}, hit).first->second;
    if (hit.severity > worst.severity) worst = hit;
    if (hit.severity == worst.severity) worst.all.insert(hit.what);
  }

  bool is_listed_socket(const ResolvedRule& rule) const {
    return std::ranges::any_of(sight_.sockets,
                               [&](const ResolvedRule& socket) { return &socket == &rule; });
  }

  /// A server or a repository can be anywhere, so what a rule names is known by its name too.
  void check_names() {
    for (const Hazard& hazard : hazards()) {
      if (hazard.names.empty() || hazard.op == Op::Execute) continue;
      for (const ResolvedRule* rule : (hazard.op == Op::Connect ? sockets_ : files_).near("/")) {
        // A writable file whose name merely looks like a socket's is none.
        const bool fits = hazard.op != Op::Connect || is_listed_socket(*rule);
        if (fits && rule->rights.has(Right::Write) && rule->glob.empty() &&
            matches_any(hazard.names, rule->base) && !is_guarded_by_git(hazard, *rule) &&
            !sight_.files.denies().find(rule->base, Access::Write)) {
          note(*rule, {&hazard, hazard.severity, rule->base});
        }
      }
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
  const Sight& sight_;
  const std::string& home_ = review_.canonical.home;
  Grants files_;
  Grants sockets_;
  std::map<std::pair<const ResolvedRule*, Code>, Hit> hits_;
};

}  // namespace

void check_reach(Review& review) {
  const PolicyQuery& query = review.query;
  const Sight sight{query.rules(),    query.net().unix_sockets, query.files(),
                    query.resolver(), review.policy.files,      review.policy.guard_git};
  ReachCheck(review, sight).run();
}

void check_reach_on_host(Review& inside, const View& host) {
  const std::string& root = inside.context.root;
  const Rules rules = seen_from_host(inside.query.rules(), root);
  const Rules sockets = seen_from_host(inside.query.net().unix_sockets, root);
  const Evaluator files(rules);
  Resolver resolver(host.fs);
  const bool guards_git = inside.policy.guard_git && contains(root, host.context.top());
  const Sight sight{rules, sockets, files, resolver, {}, guards_git};
  Review outside{inside.policy, host.context, inside.query, inside.errors,
                 directories_of(host.context, resolver)};
  ReachCheck(outside, sight).run();
  for (Diagnostic& finding : outside.findings) {
    const auto says_as_much = [&](const Diagnostic& known) {
      return known.code == finding.code && known.severity >= finding.severity &&
             known.span.source == finding.span.source && known.span.offset == finding.span.offset;
    };
    if (std::ranges::any_of(inside.findings, says_as_much)) continue;
    finding.related.push_back({inside.policy.span_of("process.root"), "this root holds it"});
    inside.findings.push_back(std::move(finding));
  }
}

}  // namespace assay
