// Layers on a host without namespaces: what is particular to running in a copy.

#include <sys/stat.h>

#include <csignal>
#include <filesystem>

#include "tests/e2e/harness/layers.h"

namespace assay::e2e {
namespace {

using EnforcedLayerCopy = LayerTest;

Words in_copy(const std::string& options, const Words& command) {
  return failing("EPERM", "namespaces") + sandbox(options, command);
}

TEST_F(EnforcedLayerCopy, IsAnnouncedAndVariablesFollowIt) {
  setenv("PLACES", (absolute("W/src") + ":/usr").c_str(), 1);
  const Result result =
      run(in_copy("--rw . --dry-run", shell("cat ../W/b; echo >\"${PLACES%:*}/new\"")));
  EXPECT_TRUE(reported(result, 0, {"runs in a copy: " + absolute("H/assay-"), "read-only"}));
  EXPECT_EQ(result.out, "b\n");
  EXPECT_EQ(changes_in(result.err), Words{"A src/new"});
}

TEST_F(EnforcedLayerCopy, OriginalIsReadOnlyWhateverIsGranted) {
  const std::string real = absolute("W");
  put_symlink("../O/way", real);
  const Snapshot before = snapshot();
  constexpr const char* kRefused = "EACCES|EXDEV";
  for (const std::string grant : {"--rw .", "--rw . --rw src --rw a", "--backend auto --rw ..",
                                  "--backend landlock --rw ..", "--backend auto --rw /"}) {
    SCOPED_TRACE(grant);
    expect_outcomes(in_copy(grant + " --dry-run", {}),
                    {{"create new"},
                     {"update a"},
                     {"chmod a"},
                     {"read " + real + "/a"},
                     {"write " + real + "/a", kRefused},
                     {"write " + absolute("O/way/a"), kRefused},
                     {"create " + real + "/src/new", kRefused},
                     {"unlink " + real + "/b", kRefused},
                     {"chmod " + real + "/a", kRefused},
                     {"chmod " + real, kRefused},
                     {"link " + real + "/a twin", kRefused},
                     {"rename " + real + " " + absolute("moved"), kRefused},
                     {"create ../lost", kRefused}});
    EXPECT_EQ(snapshot(), before);
  }
}

TEST_F(EnforcedLayerCopy, AbsoluteRulesAndPatternsFromAboveHoldInIt) {
  put("src/key.pem", "secret\n");
  const std::string options = policy("{backend: auto, fs: {deny: ['" + absolute("W/b") + "', '" +
                                     absolute("W") + "/../*/src/*.pem']}}");
  expect_outcomes(in_copy(options + " --rw " + absolute("W") + " --dry-run", {}),
                  {{"create src/new"},
                   {"read b", "EACCES"},
                   {"read " + absolute("W/b"), "EACCES"},
                   {"read src/key.pem", "EACCES"},
                   {"create src/new.pem", "EACCES"}});
}

TEST_F(EnforcedLayerCopy, IsNotStoredWhereItWouldGainRights) {
  expect_outcomes(in_copy("--rw src --rw ../H --dry-run", {}),
                  {{"create src/new"}, {"read a", "EACCES"}, {"create new", "EACCES"}});
}

TEST_F(EnforcedLayerCopy, HoldsNoSecretAndIsSweptAfterACrash) {
  put("secret", "hunter2\n");
  put("keys/one", "hunter2\n");
  ASSERT_EQ(link("secret", "twin"), 0);
  const std::string options =
      policy("{backend: auto, fs: {deny: [secret, keys]}}") + " --rw . --dry-run";
  Process process(in_copy(options, shell("echo ready; cat")));
  process.await("ready");
  kill(process.pid(), SIGKILL);
  process.finish();
  std::string left;
  for (const auto& [path, entry] : snapshot("../H")) left += entry;
  EXPECT_PRED2(has, left, "src/sub/d\n");
  EXPECT_FALSE(has(left, "hunter2"));
  EXPECT_TRUE(exited(run(in_copy(options, {"true"})), 0));
  EXPECT_EQ(listing("../H"), Words());
}

TEST_F(EnforcedLayerCopy, WithoutRoomNothingRunsOrIsLeft) {
  put("large", std::string(100'000, 'x'));
  const Result result = run(after("ulimit -f 16") + in_copy("--rw . --dry-run", {"echo", "ran"}));
  EXPECT_TRUE(reported(result, 2, {"Cannot copy " + absolute("W/large"), "set TMPDIR"}));
  EXPECT_EQ(result.out, "");
  EXPECT_EQ(listing("../H"), Words());
}

TEST_F(EnforcedLayerCopy, StandInNeverReplacesTheRealFile) {
  const std::string options = policy("{backend: auto, fs: {deny: [{path: a, only: [read]}]}}");
  const Result result = run(in_copy(options + " --rw . --transaction", shell("echo x >>a; rm b")));
  EXPECT_TRUE(reported(result, 0, {"never applied: a"}));
  EXPECT_EQ(contents("a"), "a\n");
  EXPECT_FALSE(exists("b"));

  put("closed", "mine\n");
  ASSERT_EQ(chmod("closed", 0), 0);
  EXPECT_TRUE(exited(run(in_copy("--rw . --transaction", {"mv", "closed", "moved"})), 0));
  const char* const name = exists("moved") ? "moved" : "closed";  // root can read it
  ASSERT_EQ(chmod(name, S_IRUSR), 0);
  EXPECT_EQ(contents(name), "mine\n");
}

TEST_F(EnforcedLayerCopy, ChangeThatKeepsSizeAndTimeIsFound) {
  const Result result =
      run(in_copy("--rw . --dry-run", shell("touch -r a t; echo A >a; touch -r t a; rm t")));
  EXPECT_EQ(changes_in(result.err), Words{"M a"});
}

TEST_F(EnforcedLayerCopy, LinksAndFifosAreKept) {
  ASSERT_EQ(link("a", "twin"), 0);
  ASSERT_EQ(mkfifo("pipe", S_IRUSR), 0);
  put_symlink("absolute", absolute("W/b"));
  put("../O/note", "outside\n");
  const Result result =
      run(in_copy("--rw . --ro ../O --transaction",
                  shell("set -e; test -p pipe; cat ../O/note >>a; echo B >absolute;"
                        "ln -s \"$(pwd -P)/b\" new")));
  EXPECT_EQ(changes_in(result.err), (Words{"M a", "M b", "A new", "M twin"})) << result.err;
  EXPECT_EQ(contents("twin"), "a\noutside\n");
  EXPECT_TRUE(std::filesystem::equivalent("a", "twin"));
  EXPECT_EQ(std::filesystem::read_symlink("new"), absolute("W/b"));

  ASSERT_EQ(link("b", "../O/b"), 0);
  EXPECT_TRUE(reported(run(in_copy("--rw . --rw ../O --dry-run", {"true"})), 0, {"hard link"}));
}

}  // namespace
}  // namespace assay::e2e
