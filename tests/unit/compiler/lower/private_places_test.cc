#include <gtest/gtest.h>

#include "compiler/analysis/diff.h"
#include "compiler/analysis/policy_query.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

class PrivatePlaces : public testing::Test {
 protected:
  PrivatePlaces() {
    host_.capabilities = ideal_capabilities();
    host_.capabilities.masks = true;
  }

  Compiled with(const Strings& rules, const std::string& places = "/tmp") const {
    return host_.compile(rules, "  private: [" + places + "]\n" + kAuto);
  }
  bool is_mounted(const Strings& rules) const {
    return with(rules).plan.confined()->privacy.mounted;
  }

  std::string changes(const std::string& before, const std::string& after) const {
    Diagnostics diagnostics;
    std::string kinds;
    for (const Change& change :
         diff(parse(before), parse(after), host_.context, host_.fs, diagnostics))
      kinds += change.kind == Change::Kind::Widened ? "w" : "n";
    return kinds + formatted(diagnostics);
  }

  Host host_{{"/work/", "/tmp/a/b/", "/tmp/theirs", "/tmp/link -> /work", "/home/ann/.tool/bin/",
              "/home/ann/.rc -> dotfiles/rc", "/home/ann/dotfiles/rc"}};
};

TEST_F(PrivatePlaces, AreMountedOnlyWhereNoRuleWouldChangeItsMeaning) {
  EXPECT_TRUE(is_mounted({"rwx /work/**"}));
  EXPECT_EQ(with({"rwx /tmp/a/b/**"}).plan.confined()->privacy.directories.at(0).way,
            (Strings{"/tmp/a", "/tmp/a/b"}));
  for (const char* rule : {"r /tmp/a/**", "rw /tmp/theirs", "rwx /tmp/link/**", "r /**"})
    EXPECT_FALSE(is_mounted({rule})) << rule;
  EXPECT_FALSE(is_mounted({"r /work/**", "deny /tmp/x"}));
  EXPECT_TRUE(with({"r /tmp/a/**"}).plan.mediated().files.reads);
}

TEST_F(PrivatePlaces, GrantNothingWhereNothingCanHoldThem) {
  host_.capabilities = {kNewestAbi};
  const Compiled compiled = with({"r /work/**"}, "/tmp, /proc");
  EXPECT_EQ(codes(compiled.diagnostics), "narrower unenforceable");
  for (const Grant& grant : compiled.plan.confined()->ruleset.grants) EXPECT_NE(grant.path, "/tmp");
}

TEST_F(PrivatePlaces, YieldToARuleThatLetsAllBeWritten) {
  const Compiled compiled = with({"rw /tmp/**"});
  EXPECT_EQ(codes(compiled.diagnostics), "ineffective-restriction");
  EXPECT_TRUE(compiled.plan.confined()->privacy.directories.empty());
}

TEST_F(PrivatePlaces, NeedNoUserNamespaceWhereSshWouldMind) {
  host_.fs.add("/etc/ssh/ssh_config.d/a.conf");
  EXPECT_TRUE(is_mounted({"r /work/**"}));
  EXPECT_FALSE(is_mounted({"r /etc/**"}));
}

TEST_F(PrivatePlaces, AnswerQuestionsByWhoseTheEntryIs) {
  Diagnostics diagnostics;
  const PolicyQuery query(parse("fs: {private: [/tmp, /proc]}"), host_.context, host_.fs,
                          diagnostics);
  EXPECT_TRUE(query.ask({Op::Write, "/tmp/new/file"}).allowed);
  EXPECT_FALSE(query.ask({Op::Read, "/tmp/theirs"}).allowed);
  EXPECT_FALSE(query.ask({Op::Write, "/tmp/a/new"}).allowed);
}

TEST_F(PrivatePlaces, TheHomeShowsWhatIsGrantedAndMovesVariables) {
  host_.context.environment = {"A=/home/ann/.tool/bin", "B=/home/ann/.tool", "XDG_DATA_HOME=/data"};
  const Plan plan = with({"rx ~/.tool/bin/**", "r ~/.rc"}, "'~'").plan;
  Strings entries;
  for (const HomeEntry& entry : plan.home.entries)
    entries.push_back(entry.name + " " + entry.target);
  EXPECT_EQ(entries, (Strings{".rc /home/ann/dotfiles/rc", ".tool/bin /home/ann/.tool/bin",
                              "dotfiles/rc /home/ann/dotfiles/rc"}));
  const Strings& variables = plan.environment.variables;
  EXPECT_EQ(find_variable(variables, "HOME"), "/state/homes/work");
  EXPECT_EQ(find_variable(variables, "A"), "/home/ann/.tool/bin");
  EXPECT_EQ(find_variable(variables, "B"), "/state/homes/work/.tool");
  EXPECT_EQ(find_variable(variables, "XDG_DATA_HOME"), std::nullopt);
}

TEST_F(PrivatePlaces, DiffCountsWhatItCannotSeeAsWider) {
  const std::string by_variable = "allow: [{path: '${env:X}/**', read: true, optional: true}]";
  EXPECT_EQ(changes("{}", "fs: {private: [/tmp]}"), "w");
  EXPECT_EQ(changes("{}", "fs: {private: [/proc]}").back(), 'n');
  EXPECT_EQ(changes(kAuto, kAuto + ("fs: {" + by_variable + "}")), "w");
  EXPECT_EQ(changes(kAuto + ("fs: {deny: [/a], " + by_variable + "}"),
                    kAuto + ("fs: {" + by_variable + "}")),
            "w");
  EXPECT_EQ(changes(kAuto + ("fs: {" + by_variable + "}"), kAuto), "n");
  EXPECT_EQ(changes("{}", "env: {set: {A: '${env:SECRET}'}}"), "w");
}

}  // namespace
}  // namespace assay
