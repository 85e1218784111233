#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"
#include "compiler/analysis/plan_query.h"
#include "policy/language/writer.h"
#include "tests/unit/support/host.h"
#include "tests/unit/support/property.h"

namespace assay {
namespace {

// The disk is small, so that rules often meet. "a" is a prefix of "ab" on purpose.
const Strings kDirectories = {"/d", "/d/a", "/d/a/a", "/d/ab"};
const Strings kFiles = {"/d/f", "/d/a/f", "/d/a/a/f", "/d/ab/f"};
const Strings kMissing = {"/d/new", "/d/a/new", "/d/a/new/f", "/d/a/a/new", "/d/ab/new"};
const std::map<std::string, std::string> kLinks = {
    {"/d/l", "/d/a/a"}, {"/d/a/l", "/d/ab"}, {"/d/ab/l", "/d/a/f"}};

Host any_host() {
  Host host;
  for (const std::string& file : kFiles) host.fs.add(file);
  for (const auto& [link, target] : kLinks) host.fs.add(link + " -> " += target);
  host.capabilities = {.landlock_abi = kNewestAbi - static_cast<int>(below(kNewestAbi + 1)),
                       .masks = below(2) == 1};
  return host;
}

Strings every_path() {
  Strings paths = {"/", "/elsewhere"};
  for (const Strings& some : {kDirectories, kFiles, kMissing}) {
    paths.insert(paths.end(), some.begin(), some.end());
  }
  return paths;
}

Strings any_rules() {
  Strings rules(1 + below(6));
  for (std::string& rule : rules) {
    rule = one_of({"r? ", "rw? ", "w? ", "rwx? ", "deny ", "deny? ", "deny:w ", "deny:rx "});
    rule += one_of({"/d", "/d/a", "/d/a/a", "/d/ab", "/d/l", "/d/a/l", "/d/l/..", "/d/new"});
    rule += one_of({"/**", "/**", "/**", "", "/*", "/f", "/l", "/**/f", "/a*/**", "/?"});
  }
  RC_LOG() << fs_section(rules);
  return rules;
}

std::string any_keys() { return "baseline: none\nbackend: " + one_of({"auto", "landlock"}); }

/// All that a user could notice of a compilation, without regard to order.
std::set<std::string> outcome(const Compiled& compiled) {
  const Evaluator evaluator(compiled.plan.rules);
  const PlanQuery enforcement(compiled.plan);
  std::set<std::string> facts;
  for (const std::string& path : every_path()) {
    std::string fact = path + " ";
    for (const Access access : kEachAccess) {
      fact += evaluator.judge(path, access).allowed ? 'A' : '-';
      fact += enforcement.permits(path, access) ? 'P' : '-';
    }
    facts.insert(fact);
  }
  for (const Conflict& conflict : compiled.plan.conflicts)
    facts.insert("conflict " + conflict.path);
  facts.insert(has_errors(compiled.diagnostics) ? "invalid" : "valid");
  return facts;
}

TEST(Property, RuleOrderNeverMatters) {
  check(300, [] {
    const Host host = any_host();
    Policy policy = parse(fs_section(any_rules()) + any_keys());
    const std::set<std::string> before = outcome(host.compile_policy(policy));
    for (size_t i = 1; i < policy.rules.size(); ++i) {
      std::swap(policy.rules[i], policy.rules[below(i + 1)]);
    }
    RC_ASSERT(outcome(host.compile_policy(policy)) == before);
  });
}

TEST(Property, CanonicalizationIsIdempotent) {
  check(300, [] {
    const Host host = any_host();
    std::string path = "/d";
    for (size_t i = below(6); i > 0; --i) path += one_of({"/a", "/ab", "/l", "/..", "/.", "/new"});
    path += one_of({"", "/**", "/*", "/*/f"});
    const ResolvedRule once = host.compile({"deny " + path}, "baseline: none").plan.rules.at(0);
    const ResolvedRule twice =
        host.compile({"deny " + once.shown()}, "baseline: none").plan.rules.at(0);
    RC_ASSERT(twice.shown() == once.shown());
    RC_ASSERT(twice.links.empty());
  });
}

TEST(Property, ConflictsAgreeWithBruteForce) {
  check(300, [] {
    Strings rules;
    const auto draw = [&](const std::string& head, const Strings& paths) {
      Strings trees(1 + below(3));
      for (std::string& tree : trees) {
        tree = one_of(paths);
        rules.push_back(head + tree + "/**");
        // A rule may pass through /d/l or /d/a/l, whose targets hold no further link on its way.
        for (const auto& [link, target] : kLinks) {
          if (tree.starts_with(link + "/")) tree.replace(0, link.size(), target);
        }
        tree += "/";
      }
      return trees;
    };
    const Strings allows = draw("r ", {"/d", "/d/a", "/d/a/a", "/d/ab", "/d/ab"});
    const Strings denies =
        draw("deny ", {"/d", "/d/a", "/d/a/a", "/d/ab", "/d/a/new", "/d/l/f", "/d/a/l/new"});
    RC_LOG() << fs_section(rules);

    // An allow that some deny swallows is dropped, and then conflicts only with its equal.
    bool expected = false;
    for (const std::string& allow : allows) {
      const auto swallows = [&](const std::string& deny) { return allow.starts_with(deny); };
      const bool dropped = std::ranges::any_of(denies, swallows);
      for (const std::string& deny : denies) {
        expected = expected || deny == allow || (deny.starts_with(allow) && !dropped);
      }
    }
    const Compiled compiled = any_host().compile(rules, "baseline: none");
    RC_ASSERT(has(codes(compiled.diagnostics), "conflict") == expected);
  });
}

TEST(Property, APlanNeverGrantsMoreInSilence) {
  check(600, [] {
    const Host host = any_host();
    const Compiled compiled = host.compile(any_rules(), any_keys());
    if (compiled.plan.file_mode() != FileMode::Enforce) {
      const std::string said = codes(compiled.diagnostics);
      RC_ASSERT(has(said, "conflict") || has(said, "unenforceable"));
      for (const ResolvedRule& rule : compiled.plan.rules) {
        RC_ASSERT(rule.fidelity == Fidelity::Wider);
      }
      return;
    }
    const Evaluator evaluator(compiled.plan.rules);
    const PlanQuery enforcement(compiled.plan);
    Strings excess;
    for (const std::string& path : every_path()) {
      for (const Access access : {Access::Read, Access::Write, Access::Entry, Access::Execute}) {
        if (enforcement.permits(path, access) && !evaluator.judge(path, access).allowed) {
          excess.push_back(std::string(name_of(right_for(access))) + " " + path);
        }
      }
    }
    RC_ASSERT(excess == Strings());
  });
}

std::string any_text() {
  std::string text;
  for (size_t i = 1 + below(4); i > 0; --i) {
    text += one_of({"a",  "\"", "'",      "\\",     "\\_",    "#",      ": ", "- ",
                    "\n", "\r", "\t",     " ",      "\x1b",   "~",      "<<", "null",
                    "é",  "😀", "\u00a0", "\u0085", "\u2028", "\ufeff", "${", "*"});
  }
  return text;
}

Rule any_rule(Effect effect) {
  Rule rule{.effect = effect, .path = any_text(), .optional = below(2) == 1};
  for (const Right right : kEachRight) {
    const size_t choice = below(3);
    if (choice == 1) rule.rights.add(right);
    if (choice == 2 && effect == Effect::Allow) rule.withheld.push_back({right, {}});
  }
  if (effect == Effect::Deny && rule.rights.empty()) rule.rights = kAllRights;
  return rule;
}

template <typename Enum>
void choose(Enum& value) {
  value = static_cast<Enum>(below(names_of(value).size()));
}

/// Every field, taken without the writer's help.
Strings fields_of(const Policy& policy) {
  Strings fields = policy.env.allow;
  fields.insert(fields.end(), {policy.name, policy.fail_closed ? "closed" : "open"});
  for (const std::string_view name : {name_of(policy.backend), name_of(policy.baseline),
                                      name_of(policy.net.mode), name_of(policy.env.mode)}) {
    fields.emplace_back(name);
  }
  for (const EnvSetting& set : policy.env.set) fields.insert(fields.end(), {set.name, set.value});
  for (const Rule& rule : policy.rules) {
    fields.insert(fields.end(), {rule.effect == Effect::Deny ? "deny" : "allow", rule.path,
                                 describe(rule.rights), rule.optional ? "optional" : "required"});
    for (const Withheld& withheld : rule.withheld) fields.emplace_back(name_of(withheld.right));
  }
  return fields;
}

TEST(Property, AWrittenPolicyReadsBackTheSame) {
  check(300, [] {
    Policy policy{.name = any_text(), .fail_closed = below(2) == 1};
    choose(policy.backend);
    choose(policy.baseline);
    choose(policy.net.mode);
    choose(policy.env.mode);
    for (const Effect effect : {Effect::Allow, Effect::Deny}) {
      for (size_t i = below(3); i > 0; --i) policy.rules.push_back(any_rule(effect));
    }
    if (const std::string name = any_text(); is_env_name(name)) {
      policy.env.allow.push_back(name);
      policy.env.set.push_back({name, any_text(), {}});
    }
    RC_ASSERT(fields_of(parse(write_policy(policy))) == fields_of(policy));
  });
}

}  // namespace
}  // namespace assay
