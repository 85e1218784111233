#include "compiler/analysis/suggest.h"

#include <fmt/core.h>
#include <algorithm>

#include "compiler/rules/variables.h"
#include "policy/catalog.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

std::string written_path(const std::string& path, bool tree, const Context& context) {
  const std::string written = with_variables(path, context);
  return tree ? child_of(written, "**") : written;
}

}  // namespace

Fragments::Fragments(const Context& context, const FileSystem& fs) {
  const Catalog catalog("");
  for (const CatalogEntry& entry : catalog.list()) {
    if (entry.kind != CatalogEntry::Kind::Fragment) continue;
    Diagnostics ignored;  // without HOME, the rules that need it are left out
    Policy policy = catalog.load(entry.name, ignored).value();
    policy.baseline = Baseline::None;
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

bool Fragments::is_secret(std::string_view path) const {
  return !secrets().files().denies().at(path).empty();
}

bool Fragments::holds_secret(std::string_view directory) const {
  return std::ranges::any_of(secrets().rules(), [&](const ResolvedRule& rule) {
    return rule.effect == Effect::Deny && contains(directory, rule.base);
  });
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

Suggestion suggest_for(std::set<FileAttempt> attempts, const Context& context,
                       const FileSystem& fs) {
  Suggestion suggestion;
  const Fragments fragments(context, fs);
  std::erase_if(attempts, [&](const FileAttempt& attempt) {
    const std::optional<std::string> name = fragments.granting(attempt);
    if (name) suggestion.fragments.insert(*name);
    return name.has_value();
  });
  // To list a directory such as the home, nothing in it has to be readable.
  RuleSet::ByPath listed;
  std::erase_if(attempts, [&](const FileAttempt& attempt) {
    if (attempt.access != Access::List || !fragments.holds_secret(attempt.path)) return false;
    listed[attempt.path].add(Right::Read);
    return true;
  });
  RuleSet rules = smallest_rules(attempts, fs);
  for (const auto& [path, rights] : listed) rules.exact[path] |= rights;
  rules.prune();
  for (const RuleSet::ByPath* kind : {&rules.trees, &rules.exact}) {
    const bool tree = kind == &rules.trees;
    for (const auto& [path, rights] : *kind) {
      const bool secret = fragments.is_secret(path) || (tree && fragments.holds_secret(path));
      suggestion.rules.push_back(write_allow_rule(written_path(path, tree, context), rights) +
                                 (secret ? "  # caution: this opens credentials" : ""));
    }
  }
  return suggestion;
}

std::string net_entry_for(Op op, const std::string& target, const Context& context) {
  if (target.starts_with('/')) return "unix: " + yaml_string(with_variables(target, context));
  const bool any_port = target.ends_with(":0");
  return fmt::format("{}: {}", name_of(op),
                     yaml_string(any_port ? target.substr(0, target.size() - 1) + "*" : target));
}

}  // namespace assay
