#include "compiler/analysis/suggest.h"

#include <fmt/core.h>
#include <algorithm>

#include "base/text.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/variables.h"
#include "policy/catalog.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

std::string written_path(const std::string& path, bool tree, const Context& context) {
  const std::string written = with_variables(path, context);
  return tree ? child_of(written, "**") : written;
}

// clang-format off
constexpr std::string_view kSystemTrees[] = {
    "/bin", "/boot", "/etc", "/lib", "/lib64", "/proc", "/sbin", "/sys", "/usr",
};
constexpr std::string_view kSharedDirectories[] = {
    "/", "/dev", "/dev/shm", "/home", "/opt", "/root", "/run", "/tmp", "/var", "/var/lib", "/var/tmp",
};
constexpr std::string_view kProbes[] = {
    "/sys/fs/cgroup/*", "/sys/devices/*", "/sys/bus/*", "/sys/class/*", "/sys/kernel/mm/*",
    "/sys/fs/selinux/*", "/run/systemd/*", "*/nscd/socket", "/dev/log", "/etc/machine-id",
    "/etc/selinux/*", "/tmp/hsperfdata_*",
};
constexpr std::string_view kWritingProbes[] = {"/proc/*", "*/__pycache__", "*/__pycache__/*",
                                               "*/.pytest_cache*", "*/pytest-cache-files-*"};
// clang-format on

const char* fragment_for(Private place) {
  if (place == Private::Home) return "home";
  return place == Private::Terminals ? "terminals" : "tmp";
}

bool is_never_written(std::string_view directory, const std::string& home) {
  const auto holds = [&](std::string_view tree) { return contains(tree, directory); };
  return contains(directory, home) || std::ranges::any_of(kSystemTrees, holds) ||
         parent_of(directory) == "/home" || std::ranges::count(kSharedDirectories, directory) != 0;
}

/// Grants the directory above a program's `bin`, if that is one toolchain's and no more.
void add_toolchain_of(std::string_view program, const std::string& home,
                      const SensitivePlaces& sensitive, RuleSet& rules) {
  const std::string root(parent_of(parent_of(program)));
  const bool is_one = file_name(parent_of(program)) == "bin" && !is_never_written(root, home) &&
                      !sensitive.holds_secret(root) && !sensitive.is_secret(root);
  if (is_one) rules.trees[root] |= {Right::Read, Right::Execute};
}

/// Removes the rules that are never offered, and returns their paths.
std::vector<std::string> take_unsafe(RuleSet& rules, const std::string& home) {
  std::vector<std::string> paths;
  for (RuleSet::ByPath* kind : {&rules.trees, &rules.exact}) {
    for (auto& [path, rights] : *kind) {
      const bool is_device = kind == &rules.exact && contains("/dev", path);
      if (!rights.has(Right::Write) || is_device || !is_never_written(path, home)) continue;
      paths.push_back(path);
      rights = {};
    }
    std::erase_if(*kind, [](const auto& rule) { return rule.second.empty(); });
  }
  return paths;
}

std::string caution_for(const std::string& path, bool tree, Rights rights,
                        const SensitivePlaces& sensitive) {
  if (sensitive.is_secret(path) || (tree && sensitive.holds_secret(path)))
    return "this opens credentials";
  const Hazard* hazard = sensitive.find(rights.has(Right::Write) ? Op::Write : Op::Read, path);
  return hazard == nullptr ? "" : hazard->gain;
}

}  // namespace

bool is_probe(Op op, std::string_view path) {
  return matches_any(kProbes, path) || (op == Op::Write && matches_any(kWritingProbes, path));
}

Fragments::Fragments(const Context& context, const FileSystem& fs)
    : home_(Resolver(fs).resolve(context.home).path), project_(context.top()), fs_(fs) {
  const Catalog catalog("");
  for (const CatalogEntry& entry : catalog.list()) {
    if (entry.kind != CatalogEntry::Kind::Fragment) continue;
    Diagnostics ignored;  // without HOME, the rules that need it are left out
    Policy policy = catalog.load(entry.name, ignored).value();
    policy.baseline = Baseline::None;
    // What is left is what it grants itself, and anywhere.
    std::erase_if(policy.rules, [&](const Rule& rule) {
      return rule.span.source->name != "builtin:" + entry.name || rule.hide ||
             rule.path.starts_with("${REPO}") || rule.path.starts_with("${TMPDIR}");
    });
    policy.guard_git = false;
    policy.private_places.clear();
    fragments_.try_emplace(entry.name, std::move(policy), context, fs, ignored);
  }
}

std::optional<std::string> Fragments::granting(const FileAttempt& attempt) const {
  for (const auto& [name, query] : fragments_) {
    const Verdict verdict = query.files().judge(attempt.path, attempt.access);
    if (verdict.allowed && query.rules()[*verdict.rule].origin == Origin::Policy) return name;
  }
  return std::nullopt;
}

std::optional<Private> Fragments::place_for(const FileAttempt& attempt) const {
  const std::string& path = attempt.path;
  if (path == "/dev/ptmx" || contains("/dev/pts", path)) return Private::Terminals;
  if (contains(project_, path) && !contains(project_, home_)) return std::nullopt;
  for (const std::string_view shared : {"/tmp", "/var/tmp", "/dev/shm"}) {
    if (!contains(shared, path) || path == shared) continue;
    const std::string top = path.substr(0, path.find('/', shared.size() + 1));
    if (fs_.status(top).error != 0) return Private::Tmp;
  }
  // Programs keep their state under names with a dot, or make a name for it.
  const bool is_state =
      home_ != "/" && (path.starts_with(child_of(home_, ".")) ||
                       (parent_of(path) == home_ && attempt.access == Access::Entry));
  return is_state && right_for(attempt.access) == Right::Write ? std::optional(Private::Home)
                                                               : std::nullopt;
}

void RuleSet::prune() {
  const auto granted_from = [&](std::string_view path) {
    Rights rights;
    for (;; path = parent_of(path)) {
      if (const auto tree = trees.find(path); tree != trees.end()) rights |= tree->second;
      if (path == "/") return rights;
    }
  };
  std::erase_if(exact,
                [&](const auto& rule) { return (rule.second - granted_from(rule.first)).empty(); });
  std::erase_if(trees, [&](const auto& rule) {
    return rule.first != "/" && (rule.second - granted_from(parent_of(rule.first))).empty();
  });
}

std::vector<Rule> RuleSet::rules(const Context& context, const FileSystem& fs) const {
  std::vector<Rule> out;
  for (const ByPath* kind : {&trees, &exact}) {
    for (const auto& [path, rights] : *kind) {
      out.push_back({.path = written_path(path, kind == &trees, context),
                     .rights = rights,
                     .optional = path != context.tmpdir && fs.status(path).error != 0});
    }
  }
  return out;
}

RuleSet smallest_rules(const std::set<FileAttempt>& attempts, const FileSystem& fs) {
  RuleSet rules;
  for (const auto& [path, access] : attempts) {
    Rights rights = {right_for(access)};
    if (access == Access::Execute) rights.add(Right::Read);
    // Creating, renaming and deleting are rights on the directory. And what the run made does not
    // exist at launch, so only a rule on a directory above can cover it.
    std::string_view top = path;
    for (std::string_view step = path; step != "/"; step = parent_of(step)) {
      if (attempts.contains({std::string(step), Access::Entry})) top = parent_of(step);
    }
    if (contains("/proc", path)) top = "/proc";  // the next run has other process numbers
    const bool tree =
        top != path || access == Access::List || fs.status(path).kind == FileKind::Directory;
    (tree ? rules.trees : rules.exact)[std::string(top)] |= rights;
  }
  rules.prune();
  return rules;
}

Suggestion suggest_for(std::set<FileAttempt> attempts, const Policy& policy, const Context& context,
                       const FileSystem& fs) {
  Suggestion suggestion;
  const Fragments fragments(context, fs);
  Resolver resolver(fs);
  const SensitivePlaces sensitive(context, resolver);
  const std::string home = resolver.resolve(context.home).path;
  std::erase_if(attempts, [&](const FileAttempt& attempt) {
    const std::optional<Private> place = fragments.place_for(attempt);
    if (place && policy.is_private(*place)) {  // it went round the place that it has
      suggestion.unsafe.insert(with_variables(parent_of(attempt.path), context));
      return true;
    }
    const std::optional<std::string> name =
        place ? fragment_for(*place) : fragments.granting(attempt);
    if (name) suggestion.fragments.insert(*name);
    return name.has_value();
  });
  // In a private home, the settings that were refused are absent.
  std::erase_if(attempts, [&](const FileAttempt& attempt) {
    return suggestion.fragments.contains("home") && right_for(attempt.access) == Right::Read &&
           attempt.path.starts_with(child_of(home, ".")) && !contains(context.cwd, attempt.path) &&
           !attempts.contains({attempt.path, Access::Execute});
  });
  // To list a directory such as the home, nothing in it has to be readable.
  RuleSet::ByPath listed;
  std::erase_if(attempts, [&](const FileAttempt& attempt) {
    if (attempt.access != Access::List || !sensitive.holds_secret(attempt.path)) return false;
    listed[attempt.path].add(Right::Read);
    return true;
  });
  RuleSet rules = smallest_rules(attempts, fs);
  for (const auto& [path, rights] : listed) rules.exact[path] |= rights;
  for (const auto& [path, access] : attempts) {
    if (access == Access::Execute) add_toolchain_of(path, home, sensitive, rules);
  }
  for (const std::string& path : take_unsafe(rules, home))
    suggestion.unsafe.insert(with_variables(path, context));
  rules.prune();
  for (const RuleSet::ByPath* kind : {&rules.trees, &rules.exact}) {
    const bool tree = kind == &rules.trees;
    for (const auto& [path, rights] : *kind) {
      suggestion.rules.push_back(
          {written_path(path, tree, context), rights, caution_for(path, tree, rights, sensitive)});
    }
  }
  return suggestion;
}

std::string Suggestion::Allow::line() const {
  return write_allow_rule(path, rights) + (caution.empty() ? "" : "  # caution: " + caution);
}

std::vector<std::string> NetSuggestion::lines() const {
  std::vector<std::string> out;
  for (const auto& [key, list] : lists) {
    out.push_back(fmt::format("{}: [{}]", key, join(list, ", ")));
    if (key != "unix" || command_sockets.empty()) continue;
    out.back() += fmt::format("  # caution: {} can run commands outside the sandbox",
                              join(command_sockets, ", "));
  }
  return out;
}

NetSuggestion suggest_for_net(std::span<const std::pair<Op, std::string>> refused,
                              const Context& context, const FileSystem& fs) {
  NetSuggestion suggestion;
  Resolver resolver(fs);
  const SensitivePlaces sensitive(context, resolver);
  for (const auto& [op, target] : refused) {
    if (target.starts_with('/')) {
      suggestion.lists["unix"].insert(yaml_string(with_variables(target, context)));
      const Hazard* hazard = sensitive.find(Op::Connect, target);
      if (hazard != nullptr && hazard->code == Code::CommandSocket)
        suggestion.command_sockets.emplace_back(file_name(target));
    } else {
      const bool any_port = target.ends_with(":0");
      suggestion.lists[name_of(op)].insert(
          yaml_string(any_port ? target.substr(0, target.size() - 1) + "*" : target));
    }
  }
  return suggestion;
}

}  // namespace assay
