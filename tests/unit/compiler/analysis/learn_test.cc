#include "compiler/analysis/learn.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "policy/language/writer.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

/// Each file exists on the host that the lesson is drawn on.
Lesson lesson_from(const Observations& seen, const std::string& cwd = "/work") {
  Host host{{"/scoped/"}};
  host.context.cwd = cwd;
  for (const auto& [path, access] : seen.files)
    host.fs.add(access == Access::List ? path + "/" : path);
  return learn(seen, host.context, host.fs);
}

std::string rules_of(const Lesson& lesson) {
  Strings lines;
  for (const Reference& fragment : lesson.policy.extends) lines.push_back(fragment.text);
  for (const Rule& rule : lesson.policy.rules)
    lines.push_back(rule.path + " " + describe(rule.rights));
  return join(lines, "; ");
}

Observations reading(const Strings& paths) {
  Observations seen;
  for (const std::string& path : paths) seen.files.insert({path, Access::Read});
  return seen;
}

TEST(Learn, LeavesOutTheBaselineAndPrefersFragments) {
  EXPECT_EQ(
      rules_of(lesson_from(reading({"/usr/lib/a.so", "/scoped/t", "/etc/passwd", "/work/a"}))),
      "users; ${CWD}/a read");
}

TEST(Learn, FoldsThreeEntriesIntoTheirDirectory) {
  EXPECT_EQ(rules_of(lesson_from(
                reading({"/opt/t/a", "/opt/t/b/c", "/opt/t/d", "/opt/u/a", "/opt/u/b"}))),
            "/opt/t/** read; /opt/u/a read; /opt/u/b read");
}

TEST(Learn, NeverFoldsUpToHomeTheRootOrAroundACredentialStore) {
  for (const std::string directory : {"", "/home", "/home/ann", "/home/ann/.config", "/etc"}) {
    Strings paths;
    for (int i = 0; i < 30; ++i) paths.push_back(directory + "/f" + std::to_string(i));
    EXPECT_FALSE(has(rules_of(lesson_from(reading(paths), "/home/ann")), "**")) << directory;
  }
}

TEST(Learn, FlagsWhatWouldNeedAllOfHomeOrASecret) {
  const Lesson lesson = lesson_from({{{"/home/ann", Access::List},
                                      {"/home/ann/.history", Access::Entry},
                                      {"/home/ann/.history", Access::Write},
                                      {"/home/ann/.aws/credentials", Access::Read}}});
  EXPECT_EQ(rules_of(lesson), "${HOME} read; ${HOME}/.history write");
  EXPECT_EQ(
      lesson.flags,
      (Strings{
          "Not granted: ${HOME}/.aws/credentials is in a credential store, and the command read it",
          "Not granted: creating, renaming or deleting ${HOME}/.history needs write on all of "
          "${HOME}"}));
}

TEST(Learn, GuardsTheSecretsInATreeThatItMustGrant) {
  EXPECT_EQ(rules_of(lesson_from({{{"/home/ann/.config/new", Access::Entry}}})),
            "secrets; ${HOME}/.config/** write");
}

std::string network_of(std::set<Traffic> traffic) {
  const std::string text =
      write_policy(lesson_from({.traffic = std::move(traffic)}).policy, Defaults::Omit);
  return text.substr(text.find("net:"));
}

TEST(Learn, OpensTheNetworkNoFurtherThanItMust) {
  constexpr auto kOut = Direction::Connect;
  EXPECT_EQ(network_of({}), "net:\n  mode: block\n");
  EXPECT_EQ(network_of({{Direction::Bind, Transport::Tcp, "127.0.0.1:0"},
                        {kOut, Transport::Tcp, "127.0.0.1:40000"}}),
            "net:\n  mode: block\n  connect: [\"127.0.0.1:*\"]\n  bind: [\"127.0.0.1:*\"]\n");
  EXPECT_EQ(network_of({{kOut, Transport::Udp, "10.0.0.1:53"},
                        {kOut, Transport::Udp, "192.0.2.1:443"},
                        {kOut, Transport::Tcp, "192.0.2.1:443"}}),
            "net:\n  mode: block\n  connect: [443]\n  dns: true\n");
  EXPECT_EQ(network_of({{kOut, Transport::Udp, "192.0.2.1:123"}}), "net:\n  mode: audit\n");
}

}  // namespace
}  // namespace assay
