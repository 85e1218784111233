#include "compiler/analysis/learn.h"

#include <algorithm>

#include "base/text.h"
#include "compiler/analysis/suggest.h"
#include "compiler/rules/variables.h"

namespace assay {
namespace {

constexpr size_t kEntriesToFold = 3;
constexpr size_t kRulesToAimFor = 20;

class FileLearner {
 public:
  FileLearner(const Context& context, const FileSystem& fs, Lesson& lesson)
      : context_(context), fs_(fs), fragments_(context, fs), lesson_(lesson) {
    if (context.home.starts_with('/')) context_.home = resolver_.resolve(context.home).path;
  }

  void run(const Observations& seen) && {
    Diagnostics ignored;
    const PolicyQuery baseline(lesson_.policy, context_, fs_, ignored);
    for (const FileAttempt& attempt : seen.files) {
      if (!baseline.files().judge(attempt.path, attempt.access).allowed) sort(attempt);
    }
    make_rules();
    fold(Right::Read, kEntriesToFold, 0);
    fold(Right::Execute, kEntriesToFold, 0);
    for (const Right right : {Right::Read, Right::Execute, Right::Write}) {
      fold(right, 2, kRulesToAimFor);
    }
    check_rules();

    Policy& policy = lesson_.policy;
    policy.rules = rules_.rules(context_, fs_);
    for (const std::string& name : extends_) policy.extends.push_back({name});
    add_sockets(seen.unix_sockets);
    lesson_.flags.insert(lesson_.flags.end(), flags_.begin(), flags_.end());
  }

 private:
  std::string shown(std::string_view path) const { return with_variables(path, context_); }

  bool is_too_broad(std::string_view directory) const {
    return directory == "/" || contains(directory, context_.home);
  }

  /// /etc and its like are too varied for a few of their files to stand for the rest.
  bool may_fold(std::string_view directory) const {
    const bool own = contains(context_.cwd, directory) && !is_too_broad(context_.cwd);
    return !is_too_broad(directory) && !sensitive_.holds_secret(directory) &&
           (own || (parent_of(directory) != "/" && !contains("/dev", directory)));
  }

  void sort(FileAttempt attempt) {
    const std::string& path = attempt.path;
    if (contains(context_.tmpdir, path)) {
      attempts_.insert({context_.tmpdir, Access::List});
      attempts_.insert({context_.tmpdir, attempt.access});
    } else if (sensitive_.is_secret(path)) {
      flags_.insert(
          fmt::format("Not granted: {} is in a credential store, and the command {}", shown(path),
                      right_for(attempt.access) == Right::Write ? "changed it" : "read it"));
    } else if (const auto name = fragments_.granting(attempt)) {
      extends_.insert(*name);
    } else if (attempt.access == Access::Entry && is_too_broad(parent_of(path))) {
      flags_.insert(
          fmt::format("Not granted: creating, renaming or deleting {} needs write on all of {}",
                      shown(path), shown(parent_of(path))));
    } else if (attempt.access == Access::List) {
      listed_.insert(path);
    } else if (is_too_broad(path)) {
      flags_.insert("Not granted: changing the mode or times of " + shown(path));
    } else {
      flag_hazard(op_for(attempt.access), path);
      attempts_.insert(std::move(attempt));
    }
  }

  void flag_hazard(Op op, const std::string& path) {
    const Hazard* hazard = sensitive_.find(op, path);
    if (hazard == nullptr || !flagged_.insert(hazard).second) return;
    flags_.insert(
        fmt::format("Granted at a risk: {} {}; {}", name_of(op), shown(path), hazard->gain));
  }

  /// A program that lists a directory and reads in it will read what is added there too.
  void make_rules() {
    for (const std::string& directory : listed_) {
      const std::string lead = child_of(directory, "");
      const auto next = attempts_.lower_bound({lead, Access::Read});
      const bool used = next != attempts_.end() && next->path.starts_with(lead);
      if (may_fold(directory) && (used || contains(context_.cwd, directory))) {
        attempts_.insert({directory, Access::List});
      }
    }
    rules_ = smallest_rules(attempts_, fs_);
    for (const std::string& directory : listed_) rules_.exact[directory].add(Right::Read);
    rules_.prune();
  }

  /// Grants `right` on each directory with `enough` entries that need it, the deepest first, for as
  /// long as there are more than `target` rules.
  void fold(Right right, size_t enough, size_t target) {
    std::map<std::string, std::set<std::string>, std::greater<>> entries;
    for (const auto* kind : {&rules_.trees, &rules_.exact}) {
      for (const auto& [path, rights] : *kind) {
        for (std::string_view at = path; rights.has(right) && at != "/"; at = parent_of(at)) {
          entries[std::string(parent_of(at))].emplace(file_name(at));
        }
      }
    }
    for (const auto& [directory, names] : entries) {
      if (rules_.size() <= target) break;
      if (names.size() < enough || !may_fold(directory)) continue;
      rules_.trees[directory] |=
          right == Right::Execute ? Rights{right, Right::Read} : Rights{right};
      if (target != 0) rules_.prune();
    }
    rules_.prune();
  }

  bool refuses_name(const std::string& path) {
    if (is_utf8(shown(path))) return false;
    flags_.insert(
        fmt::format("Not granted: {} is not UTF-8, so a policy cannot name it", shown(path)));
    return true;
  }

  void check_rules() {
    for (auto* kind : {&rules_.trees, &rules_.exact}) {
      std::erase_if(*kind, [&](const auto& rule) { return refuses_name(rule.first); });
    }
    for (const auto& [directory, rights] : rules_.trees) {
      if (sensitive_.holds_secret(directory)) extends_.insert("secrets");
      const bool shared = directory == "/tmp" || directory == "/var/tmp";
      if (shared)
        flags_.insert(fmt::format("All of {} is granted: the command ignores TMPDIR", directory));
    }
  }

  void add_sockets(const std::set<std::string>& sockets) {
    Diagnostics ignored;
    const PolicyQuery granted(lesson_.policy, context_, fs_, ignored);
    for (const std::string& path : sockets) {
      if (granted.ask({Op::Connect, path}).allowed || refuses_name(path)) continue;
      lesson_.policy.net.unix_sockets.push_back({shown(path)});
      flags_.insert(
          fmt::format("The service behind {} acts for the command, unconfined", shown(path)));
    }
  }

  Context context_;
  const FileSystem& fs_;
  const Fragments fragments_;
  Resolver resolver_{fs_};
  const SensitivePlaces sensitive_{context_, resolver_};
  Lesson& lesson_;
  std::set<FileAttempt> attempts_;
  std::set<std::string> listed_;
  std::set<std::string> extends_;
  std::set<std::string> flags_;
  std::set<const Hazard*> flagged_;
  RuleSet rules_;
};

}  // namespace

Lesson learn(const Observations& seen, const Context& context, const FileSystem& fs) {
  Lesson lesson{{.backend = Backend::Auto, .stated = {Setting::Backend}}};
  learn_network(seen.traffic, lesson);
  FileLearner(context, fs, lesson).run(seen);
  return lesson;
}

}  // namespace assay
