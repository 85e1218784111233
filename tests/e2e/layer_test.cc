// --dry-run, --transaction and --keep-changes: what is listed, and what holds on the layer.

#include <sys/stat.h>

#include <csignal>
#include <cstdio>
#include <filesystem>

#include "tests/e2e/harness/layers.h"

namespace assay::e2e {
namespace {

constexpr const char* kRefusedOnLayer = "EACCES|ENOENT|EROFS|EBUSY|EXDEV|EPERM";
constexpr const char* kEdits = "echo new >new; echo more >>a; rm -r b src/sub";

using EnforcedLayer = LayerTest;
using EnforcedLayerOverlay = LayerTest;
using EnforcedLayerRefusal = Scratch;

Words edits_listed() { return {"M a", "D b", "A new", "D src/sub", "D src/sub/d"}; }

std::string project_denying(const std::string& denies) {
  return policy("backend: auto\nfs:\n  allow: [{path: ./**, read: true, write: true}]\n  deny: [" +
                denies + "]\n");
}

/// Runs `script` as a transaction, and lets `host` act before it ends.
template <typename Host>
Result transact_while(const std::string& script, Host host) {
  Process process(sandbox("--rw . --transaction", shell(script + "; echo ready; cat")));
  process.await("ready");
  host();
  return process.finish();
}

TEST_F(EnforcedLayer, DryRunListsAndLeavesNothing) {
  const Snapshot before = snapshot();
  const Result result =
      run(sandbox("-q --rw . --dry-run", shell(kEdits + std::string("; cat a; exit 3"))));
  EXPECT_TRUE(exited(result, 3));
  EXPECT_EQ(result.out, "a\nmore\n");
  EXPECT_EQ(pieces(own_errors(result), '\n'), edits_listed());
  EXPECT_EQ(snapshot(), before);
  EXPECT_EQ(listing("../H"), Words());
}

TEST_F(EnforcedLayer, WhatEndsAsItBeganIsNotListed) {
  const Result result = run(sandbox(
      "--rw . --dry-run", shell("set -e; : >>a; touch b; chmod 600 src/c; chmod 644 src/c; : >t;"
                                "rm -r t src/sub; mkdir src/sub; echo src/sub/d >src/sub/d")));
  EXPECT_TRUE(exited(result, 0));
  EXPECT_EQ(changes_in(result.err), Words());
}

TEST_F(EnforcedLayer, HostileNamesStayTextAndAreApplied) {
  const std::string name = "x\nD b\x1b[2J \xff%41,";
  const Result result = run(sandbox("--rw . --keep-changes ../K", {"touch", name}));
  EXPECT_EQ(changes_in(result.err).size(), 1U) << result.err;
  EXPECT_FALSE(has(result.err + run(assay("changes show ../K")).out, "\x1b"));
  EXPECT_TRUE(exited(run(assay("changes apply ../K")), 0));
  EXPECT_TRUE(exists(name));
}

TEST_F(EnforcedLayer, TransactionAppliesOnlyAfterSuccess) {
  const Snapshot before = snapshot();
  const std::string options = "--rw . --transaction";
  EXPECT_TRUE(reported(run(sandbox("-q " + options, shell("rm a; exit 1"))), 1, {"discarded"}));
  EXPECT_TRUE(exited(run(sandbox(options, shell("rm a; kill -9 $$"))), -SIGKILL));
  EXPECT_EQ(snapshot(), before);
  EXPECT_TRUE(exited(run(sandbox(options, shell("rm a; touch -d @1000 b; chmod 700 ."))), 0));
  struct stat info {};
  EXPECT_FALSE(exists("a"));
  EXPECT_TRUE(stat("b", &info) == 0 && info.st_mtime == 1000);
  EXPECT_TRUE(stat(".", &info) == 0 && (info.st_mode & ALLPERMS) == S_IRWXU);
  EXPECT_EQ(listing("../H"), Words());
}

TEST_F(EnforcedLayer, KeptChangesAreShownAndAppliedOrDiscarded) {
  const Snapshot before = snapshot();
  for (const std::string kept : {"../K", "inside"}) {
    ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes " + kept, shell(kEdits))), 0));
    EXPECT_EQ(pieces(run(assay("changes show " + kept)).out, '\n'), edits_listed());
    Fields json = parse_json(run(assay("changes show --format json " + kept)).out);
    EXPECT_EQ(json["/version"] + json["/changes/1/change"] + json["/changes/1/path"], "1Db");
    EXPECT_TRUE(reported(run(sandbox("--keep-changes " + kept, {"true"})), 2, {"not an empty"}));
    EXPECT_TRUE(exited(run(assay("changes discard " + kept)), 0));
    EXPECT_EQ(snapshot(), before);
  }
  ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes inside", shell(kEdits))), 0));
  EXPECT_TRUE(exited(run(assay("changes apply inside")), 0));
  EXPECT_EQ(listing("."), (Words{"a", "link", "new", "src"}));
}

TEST_F(EnforcedLayer, ClosedFilesAndDirectoriesAreApplied) {
  ASSERT_EQ(chmod("src", 0555), 0);
  const std::string script =
      "chmod u+w src; : >src/e; chmod u-w src; mkdir d; echo x >d/f; chmod 0 d/f d";
  ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes ../K", shell(script))), 0));
  EXPECT_TRUE(exited(run(assay("changes apply ../K")), 0));
  EXPECT_EQ(std::filesystem::status("d").permissions(), std::filesystem::perms::none);
  EXPECT_EQ(run(shell("chmod u+rwx src d d/f; cat d/f src/e")).out, "x\n");
}

TEST_F(EnforcedLayer, MasksCarvingAndReadOnlyRulesHold) {
  const Snapshot before = snapshot();
  expect_outcomes(sandbox(project_denying("b, {path: src/sub, only: [write]}") + " --dry-run", {}),
                  {{"create new"},
                   {"update a"},
                   {"read src/sub/d"},
                   {"read b", "EACCES"},
                   {"unlink b", kRefusedOnLayer},
                   {"write src/sub/d", kRefusedOnLayer},
                   {"rename src moved", kRefusedOnLayer}});
  expect_outcomes(sandbox(project_denying("absent") + " --dry-run", {}),
                  {{"create a"}, {"update a"}, {"create src/new"}, {"create absent", "EACCES"}});
  expect_outcomes(sandbox("--ro . --rw src --dry-run", {}),
                  {{"create src/new"}, {"read a"}, {"write a", "EACCES"}, {"chmod a", "EACCES"}});
  EXPECT_EQ(snapshot(), before);
}

TEST_F(EnforcedLayer, SupervisorActsOnTheLayer) {
  const Snapshot before = snapshot();
  const Result result = expect_outcomes(
      sandbox("--rw . --dry-run", {}),
      {{"chmod a"}, {"create new"}, {"chmod new"}, {"unlink b"}, {"chmod b", "ENOENT"}});
  EXPECT_EQ(changes_in(result.err), (Words{"M a", "D b", "A new"}));
  EXPECT_EQ(snapshot(), before);
}

TEST_F(EnforcedLayer, DeniesHoldByNameThere) {
  const std::string options =
      policy("{backend: auto, fs: {deny: ['**/*.pem']}}") + " --rw . --dry-run";
  const Result result =
      expect_outcomes(sandbox(options, {}), {{"create new"}, {"create src/key.pem", "EACCES"}});
  EXPECT_EQ(changes_in(result.err), Words{"A new"});
}

TEST_F(EnforcedLayerOverlay, IsMadeAgainWhenTheSupervisorIsUnavailable) {
  const Result result = run(failing("EPERM", "process_vm_readv") +
                            sandbox("--ro . --rw src --transaction", shell("rm src/c; chmod 0 a")));
  EXPECT_TRUE(reported(result, 0, {"D src/c", "never applied: a"}));
  EXPECT_FALSE(exists("src/c"));
  EXPECT_NE(std::filesystem::status("a").permissions(), std::filesystem::perms::none);
}

TEST_F(EnforcedLayer, NoOtherPathLeadsToTheRealTree) {
  const Snapshot before = snapshot();
  const std::string outside = "/proc/" + std::to_string(getpid());
  const std::string real = absolute("W");
  const std::string script = "for d in ../W ../O " + real + " " + outside + "/cwd " + outside +
                             "/root" + real + " /proc/$PPID/fd/* ../H/*/upper; do echo >$d/new; " +
                             "done; chmod 600 " + outside + "/cwd/a ../O/b; : >" + absolute("free");
  const Words alias =
      masks_expected() ? probe({"bind-mount", absolute("W"), absolute("O")}) : Words();
  const Result result = run(alias + sandbox("-q --backend auto --rw .. --dry-run", shell(script)));
  EXPECT_TRUE(reported(result, 0, {"not covered by the layer: ", "(outside the working"}));
  EXPECT_EQ(snapshot(), before);
  EXPECT_TRUE(exists("../free"));
}

TEST_F(EnforcedLayer, TemporaryDirectoryIsNoLeak) {
  const Result result = run(sandbox("-q -p development --dry-run", shell("rm a; : >$TMPDIR/t")));
  EXPECT_EQ(own_errors(result), "D a\n");
}

TEST_F(EnforcedLayer, StreamIntoTheTreeIsAnnounced) {
  EXPECT_TRUE(reported(run(after("exec >log") + sandbox("-q --rw . --dry-run", {"true"})), 0,
                       {absolute("W/log") + " (through descriptor 1)"}));
}

TEST_F(EnforcedLayerOverlay, MountPointBeneathIsRefused) {
  EXPECT_TRUE(reported(run(probe({"bind-mount", absolute("O"), absolute("W/src")}) +
                           sandbox("--rw . --dry-run", {"true"})),
                       2, {"src is a mount point"}));
}

// A supervisor would not let it be made.
TEST_F(EnforcedLayerOverlay, NewNameThatAPatternDeniesIsNotApplied) {
  const Result result = run(failing("EPERM", "process_vm_readv") +
                            sandbox(project_denying("'**/*.env'") + " --transaction",
                                    shell("mkdir d.env; touch d.env/f new; mv a src/x.env")));
  EXPECT_TRUE(reported(result, 0, {"never applied: src/x.env", "contents stay in"}));
  EXPECT_TRUE(exists("new"));
  EXPECT_FALSE(exists("src/x.env") || exists("d.env"));
}

TEST_F(EnforcedLayer, ApplyingFollowsNoSymlink) {
  put("../O/c");
  const Snapshot outside = snapshot("../O");
  ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes ../K", shell(": >src/new"))), 0));
  const std::string script = "rm -r src link; ln -s ../O src; echo other >link";
  EXPECT_TRUE(exited(run(sandbox("--rw . --transaction", shell(script))), 0));
  EXPECT_EQ(contents("a"), "a\n");
  EXPECT_TRUE(reported(run(assay("changes apply ../K")), 1, {"src/new"}));
  EXPECT_EQ(snapshot("../O"), outside);
}

TEST_F(EnforcedLayer, HostChangeDuringTheRunStopsATransaction) {
  for (const char* change : {"echo host >a", "echo host >b", ": >new", ": >src/sub/e"}) {
    put_project();
    Snapshot hosts;
    const Result result = transact_while(kEdits, [&] {
      run(shell(change));
      hosts = snapshot();
    });
    const Words kept = listing("../H");
    ASSERT_EQ(kept.size(), 1U) << change << result.err;
    EXPECT_TRUE(reported(result, 2, {"changed meanwhile", "nothing was applied", kept[0]}));
    EXPECT_EQ(snapshot(), hosts);
    EXPECT_TRUE(exited(run(assay("changes discard ../H/" + kept[0])), 0));
  }
  EXPECT_TRUE(exited(transact_while("echo more >>a", [] { unlink("a"); }), 2));
}

TEST_F(EnforcedLayer, HostChangeToOtherFilesIsKept) {
  EXPECT_TRUE(exited(transact_while(kEdits, [] { run(shell("echo host >src/c; : >other")); }), 0));
  EXPECT_EQ(contents("src/c") + contents("other") + contents("new"), "host\nnew\n");
}

TEST_F(EnforcedLayer, HostChangeAfterTheRunStopsApplying) {
  for (const char* change : {"echo A >a", "rm a", "chmod 600 b", ": >new", ": >src/sub/e"}) {
    put_project();
    ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes ../K", shell(kEdits))), 0));
    run(shell(change));
    const Snapshot hosts = snapshot();
    EXPECT_TRUE(reported(run(assay("changes apply ../K")), 1, {"changed meanwhile"})) << change;
    EXPECT_EQ(snapshot(), hosts);
    EXPECT_TRUE(exited(run(assay("changes discard ../K")), 0));
  }
}

TEST_F(EnforcedLayerRefusal, NothingRunsWithoutALayerThatHolds) {
  put("secret");
  const auto refused = [](const Words& launcher, const std::string& cause) {
    return reported(run(launcher + probe({"create new"})), 2, {cause, "HINT"});
  };
  for (const std::string flag : {"--dry-run", "--transaction", "--keep-changes ../K"}) {
    EXPECT_TRUE(
        refused(failing("EPERM", "namespaces,process_vm_readv") + sandbox("--rw . " + flag, {}),
                "neither a mount namespace nor a supervisor"));
  }
  EXPECT_TRUE(refused(sandbox("--rw . --dry-run --audit", {}), "not enforced"));
  EXPECT_TRUE(refused(sandbox(project_denying("secret") + " --backend landlock --dry-run", {}),
                      "not enforced"));
  EXPECT_TRUE(refused(after("exec 5<..") + sandbox("--rw . --dry-run --keep-fd 5", {}),
                      "descriptor 5 is a directory"));
  EXPECT_FALSE(exists("new") || exists("../K"));
}

}  // namespace
}  // namespace assay::e2e
