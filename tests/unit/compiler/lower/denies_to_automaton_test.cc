#include "compiler/plan/plan.h"

#include <gtest/gtest.h>

#include <random>

#include "compiler/rules/evaluator.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

constexpr const char* kBpf = "backend: bpf-lsm\nbaseline: none\n";

size_t state_after(const DenyAutomaton& automaton, std::string_view path) {
  size_t state = 0;
  for (const char byte : path) state = automaton.states[state].next[static_cast<uint8_t>(byte)];
  return state;
}

TEST(DenyAutomaton, CoversNamesThatDoNotExistYet) {
  const Host host{{"/work/old.key"}};
  const Compiled c = host.compile({"rw /work/**", "deny /work/**/*.key", "deny:w /work/a/b"}, kBpf);
  EXPECT_EQ(codes(c.diagnostics), "");
  EXPECT_EQ(c.enforced("/work/new/deep/new.key"), "");
  EXPECT_EQ(c.enforced("/work/a/b/new"), "rl");
  EXPECT_EQ(c.enforced("/work/new"), "rlwe");
  EXPECT_TRUE(c.plan.confined()->mounts.empty());
  EXPECT_EQ(c.plan.conflicts.at(0).mechanism, Mechanism::Bpf);
}

TEST(DenyAutomaton, AnOptionalPatternCoversOnlyWhatExists) {
  const Host host{{"/work/old.key"}};
  const Compiled c = host.compile({"r /work/**", "deny? /work/*.key"}, kBpf);
  EXPECT_EQ(c.enforced("/work/old.key"), "");
  EXPECT_EQ(c.enforced("/work/new.key"), "rl");
}

TEST(DenyAutomaton, DirectoriesShareAStateOnlyIfTheSameDeniesLieBeneath) {
  const Host host{{"/work/"}};
  const DenyAutomaton automaton =
      host.compile({"deny /work/**/*.key", "deny /work/**/.git/hooks"}, kBpf)
          .plan.confined()
          ->automaton.value();
  EXPECT_EQ(state_after(automaton, "/work/a/"), state_after(automaton, "/work/b/.gi/"));
  EXPECT_NE(state_after(automaton, "/work/a/"), state_after(automaton, "/work/.git/"));
  EXPECT_NE(state_after(automaton, "/work/a/"), state_after(automaton, "/elsewhere/"));
}

TEST(DenyAutomaton, StaysSmallForManyPatternsAndRefusesTooManyPaths) {
  const Host host{{"/work/"}};
  Strings patterns;
  for (char c = 'a'; c <= 'z'; ++c) patterns.push_back("deny /work/**/*" + std::string(3, c) + "*");
  EXPECT_LT(host.compile(patterns, kBpf).plan.confined()->automaton.value().states.size(), 1000U);

  Strings paths;
  for (int i = 0; i < 20; ++i) paths.push_back("deny /" + std::to_string(i) + repeated("/a", 2000));
  EXPECT_EQ(codes(host.compile(paths, kBpf).diagnostics), "limit-exceeded");
}

TEST(DenyAutomaton, AgreesWithTheEvaluator) {
  std::mt19937 random(1);
  const auto path_of = [&](const Strings& names) {
    std::string path;
    for (size_t depth = 1 + random() % 4; depth > 0; --depth) {
      path.append("/").append(names[random() % names.size()]);
    }
    return path;
  };
  const Strings effects = {"deny ", "deny:w ", "deny:rx "};
  const Host host{{"/a/b/a", "/ab"}};
  size_t denied = 0;
  for (int run = 0; run < 200; ++run) {
    Strings rules(3);
    for (std::string& rule : rules) {
      rule = effects[random() % effects.size()] +
             path_of({"a", "b", "ab", "**", "*", "?", "a*", "*b", "*??", "?€", "*a*", "$*"});
    }
    const Plan plan = host.compile(rules, kBpf).plan;
    const Evaluator evaluator(plan.rules);
    for (int probe = 0; probe < 100; ++probe) {
      const std::string path = path_of({"a", "b", "ab", "bab", "€", "é€", "a\xA9", "\xFF", "*"});
      const Rights rights = rights_for(evaluator.denies().at(path));
      const Rights found =
          plan.confined()->automaton->states[state_after(*plan.confined()->automaton, path)].denied;
      ASSERT_EQ(describe(found), describe(rights)) << path << "\n" << fs_section(rules);
      if (!rights.empty()) ++denied;
    }
  }
  EXPECT_GT(denied, 2000U);
  EXPECT_LT(denied, 18000U);
}

}  // namespace
}  // namespace assay
