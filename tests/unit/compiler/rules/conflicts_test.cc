#include "compiler/rules/conflicts.h"

#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Host data() { return {{"/data/keys/id", "/data/file", "/data2/file", "/link -> data/keys"}}; }

TEST(Conflicts, AreDeniesInsideOrEqualToAnAllow) {
  const std::pair<Strings, const char*> cases[] = {
      {{"r /data/**", "deny /data/keys/**"}, "conflict"},
      {{"r /data/**", "deny /data/missing"}, "conflict"},
      {{"r /data/**", "deny /data/*"}, "conflict"},
      {{"r /data/**", "deny /data/**"}, "conflict"},
      {{"r /data/**", "deny /data"}, "conflict"},
      {{"r /data/file", "deny /data/file"}, "conflict"},
      {{"r /data/**", "deny /link"}, "conflict"},
      {{"r /link/**", "deny /data/keys/id"}, "conflict"},
      {{"r /**", "r /data/**", "deny /data/file", "deny /data2"}, "conflict conflict"},
      {{"r /data/**", "deny /data2/**"}, ""},
      {{"r /data/**", "deny? /data/missing"}, ""},
      {{"r /data/**", "deny:w /data/keys"}, ""},
      {{"r /data/keys/**", "deny /data/**"}, "shadowed-allow"},
      {{"r /link/id", "deny /data/keys"}, "shadowed-allow"},
      {{"- /data/**", "deny /data/keys"}, "no-rights"},
  };
  for (const auto& [rules, expected] : cases) {
    const Compiled compiled = data().compile(rules);
    EXPECT_EQ(codes(compiled.diagnostics), expected) << fs_section(rules);
    EXPECT_EQ(compiled.plan.file_mode() == FileMode::Degraded, has(expected, "conflict"));
    EXPECT_FALSE(has_errors(data().compile(rules, kAuto).diagnostics)) << fs_section(rules);
  }
}

TEST(Conflicts, ShowBothRulesAndTheSymlinkBetween) {
  EXPECT_EQ(formatted(data().compile({"r /data/**", "deny /link/id"}).diagnostics),
            "p.yaml:5:12: error: Conflict detected: Landlock cannot deny /data/keys/id inside the "
            "allowed /data/**; /link is a symlink to data/keys [conflict]"
            R"(
    5 |   - {path: "/link/id"}
      |            ^~~~~~~~~~
p.yaml:3:12: note: allowed here
    3 |   - {path: "/data/**", read: true}
      |            ^~~~~~~~~~
      = hint: set "backend: auto" to enforce it, or allow narrower paths
)");
}

TEST(Conflicts, ADenyAroundAnAllowTakesItsRights) {
  EXPECT_EQ(data().compile({"rw /data/keys/**", "deny /data"}).enforced("/data/keys/id"), "");
  EXPECT_EQ(data().compile({"rw /data/keys/**", "deny:w /data"}).enforced("/data/keys/id"), "rl");
}

TEST(Conflicts, AutoDropsAnAllowThatEqualsADeny) {
  const Compiled compiled = data().compile({"r /data/**", "deny /data/**"}, kAuto);
  EXPECT_EQ(codes(compiled.diagnostics), "shadowed-allow");
  EXPECT_EQ(compiled.plan.conflicts.at(0).mechanism, Mechanism::Drop);
  EXPECT_EQ(compiled.enforced("/data/file"), "");
}

}  // namespace
}  // namespace assay
