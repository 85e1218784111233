// What the command finds around it: its temporary directory and its environment.

#include <csignal>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Temporary = Scratch;
using EnforcedTemporary = Scratch;
using Environment = Scratch;
using EnforcedEnvironment = Scratch;

std::string first_line(const Result& result) { return pieces(result.out, '\n').at(0); }

TEST_F(Temporary, IsPrivateWritableExportedAndRemoved) {
  Process process(sandbox("", shell("echo $TMPDIR $TMP $TEMP; echo x >$TMPDIR/f; ls -ld $TMP")));
  const std::string path =
      "/tmp/assay-" + std::to_string(geteuid()) + "-" + std::to_string(process.pid());
  const Result result = process.finish();
  EXPECT_TRUE(exited(result, 0));
  EXPECT_EQ(first_line(result), path + " " + path + " " + path);
  EXPECT_TRUE(has(result.out, "\ndrwx------"));
  EXPECT_FALSE(exists(path));
}

TEST_F(Temporary, RemovalFollowsNoLinkAndMindsNeitherModesNorDepth) {
  put("../O/kept");
  const Words script = shell(
      "set -e; echo $TMPDIR; cd $TMPDIR; ln -s $1 link; mkdir shut; : >shut/f; chmod 0 shut; "
      "shift; exec \"$@\"");
  const Result result = run(sandbox("--rox " + beside_tests(""),
                                    script + Words{"sh", absolute("O")} + probe({"nest 2000"})));
  EXPECT_TRUE(has(result.out, "nest 2000: OK"));
  EXPECT_FALSE(exists(first_line(result)));
  EXPECT_EQ(listing("../O"), Words{"kept"});
}

TEST_F(Temporary, ExistingEntryIsNeverReused) {
  const std::string usual = "/tmp/assay-" + std::to_string(geteuid()) + "-";
  Process process(after("ln -s " + absolute("O") + " " + usual + "$$") +
                  sandbox("", shell("echo $TMPDIR; : >$TMPDIR/file")));
  const std::string taken = usual + std::to_string(process.pid());
  const Result result = process.finish();
  EXPECT_EQ(unlink(taken.c_str()), 0);
  EXPECT_TRUE(has(first_line(result), taken + "-"));
  EXPECT_EQ(listing("../O"), Words{});
}

TEST_F(Temporary, LiveRunKeepsItsDirectoryAndAKilledOneIsSwept) {
  Process process(sandbox("", shell("echo $TMPDIR; read line")));
  const std::string path = process.await("\n");
  const Words long_enough = sandbox("", {"sleep", "0.05"});
  run(long_enough);
  EXPECT_TRUE(exists(path));
  kill(process.pid(), SIGKILL);
  process.finish();
  // The reaper holds the lock for a moment longer.
  for (int i = 0; i < 100 && exists(path); ++i) run(long_enough);
  EXPECT_FALSE(exists(path));
}

TEST_F(EnforcedTemporary, RunsProgramsOnlyIfThePolicySaysSo) {
  const Words script = shell("cd $TMPDIR; echo '#!/bin/sh' >p; chmod +x p; ./p");
  EXPECT_TRUE(exited(run(sandbox("-p minimal", script)), 126));
  EXPECT_TRUE(exited(run(sandbox("-p development", script)), 0));
}

TEST_F(EnforcedTemporary, FallsBackOnTheHostsWhenTmpIsClosed) {
  const Result result = run(inside_assay("--ro .") + sandbox("", shell("echo $TMPDIR")));
  EXPECT_TRUE(has(first_line(result).substr(std::string("/tmp/").size()), "/assay-"));
}

/// Which of a secret, an ordinary and a locale variable the command sees.
std::string seen_under(const std::string& options) {
  setenv("GITHUB_TOKEN", "hunter2", 1);
  setenv("EDITOR", "ed", 1);
  setenv("LC_TIME", "C", 1);
  const Result result = run(sandbox("-v " + options, shell("echo $GITHUB_TOKEN,$EDITOR,$LC_TIME")));
  EXPECT_FALSE(has(result.err, "hunter2"));
  return first_line(result);
}

TEST_F(Environment, EachModeAndFlagKeepsWhatItSays) {
  EXPECT_EQ(seen_under(""), ",ed,C");
  EXPECT_EQ(seen_under("--env-strict"), ",,C");
  EXPECT_EQ(seen_under("--env-passthrough"), "hunter2,ed,C");
  EXPECT_EQ(seen_under("--env-strict --env-allow GITHUB_TOKEN --env EDITOR=${HOME}"),
            "hunter2,${HOME},C");
  EXPECT_EQ(seen_under(policy("env: {mode: strict, allow: [EDITOR], set: {LC_TIME: '${USER}'}}")),
            ",ed,tester");
}

TEST_F(EnforcedEnvironment, ScrubbedValuesCannotBeReadFromTheKeeper) {
  setenv("GITHUB_TOKEN", "hunter2", 1);
  const Words peek = shell("cat /proc/$PPID/environ");
  EXPECT_FALSE(has(run(sandbox("", peek)).out, "hunter2"));
  EXPECT_TRUE(has(run(shell("\"$@\"; :") + Words{"sh"} + peek).out, "hunter2"));
}

}  // namespace
}  // namespace assay::e2e
