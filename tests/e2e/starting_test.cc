// Getting a command started: the baselines, and each reason for not starting it.

#include <sys/stat.h>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Starting = Scratch;
using EnforcedStarting = Scratch;

/// Expects Assay to end with `status`, to say `reasons`, and not to have run its command.
void expect_no_launch(const Words& prefix, const std::string& options, int status,
                      const Words& reasons) {
  const Result result = run(prefix + sandbox(options, shell("echo ran")));
  EXPECT_TRUE(reported(result, status, reasons)) << options;
  EXPECT_EQ(result.out, "") << options;
}

TEST_F(Starting, ShellFindsProcAndTheHarmlessDevices) {
  const Result result = run(sandbox(
      "", shell("set -e; cat /proc/self/status; echo x >/dev/null; head -c1 /dev/urandom")));
  EXPECT_TRUE(exited(result, 0));
  EXPECT_TRUE(has(result.out, "Name:\tcat"));
  EXPECT_EQ(events_in(result.err), Words{});
}

TEST_F(Starting, ArgumentsReachTheCommandUntouched) {
  const Words arguments = {"sh", "--help", "", "--", "-p", "two words", "${HOME}", "*"};
  const Result result = run(sandbox("", shell("printf '[%s]' \"$@\"") + arguments));
  EXPECT_EQ(result.out, "[--help][][--][-p][two words][${HOME}][*]");
}

TEST_F(Starting, MissingCommandIs127) {
  for (const std::string name : {"no-such-command", "./no/such/path"}) {
    EXPECT_TRUE(reported(run(sandbox("", {name})), 127, {"not found", name}));
  }
}

TEST_F(Starting, CommandThatCannotRunIs126) {
  put("plain");
  put_directory("directory");
  put_program("headless", "echo ran\n");
  put_program("orphan", "#!/no/such/interpreter\n");
  const Fields reasons = {{"./plain", "chmod +x"},
                          {"./directory", "not a regular file"},
                          {"./headless", "#!"},
                          {"./orphan", "/no/such/interpreter"}};
  for (const auto& [command, reason] : reasons) {
    EXPECT_TRUE(reported(run(sandbox("", {command})), 126, {"Cannot execute " + command, reason}));
  }
}

TEST_F(Starting, BadPolicyIsNeverReplacedByAnother) {
  expect_no_launch({}, "-p absent.yaml", 2, {"absent.yaml"});
  expect_no_launch({}, "-p minimall", 2, {"minimall"});
  expect_no_launch({}, policy("fs: {allow: [{path: ., wirte: true}]}"), 2, {"Invalid permission"});
  expect_no_launch({}, "--ro absent", 2, {"Path not found", absolute("W/absent")});
}

TEST_F(Starting, BadOptionRunsNothing) {
  const Fields reasons = {{"--frobnicate", "--frobnicate"},
                          {"--net blok", "did you mean \"block\""},
                          {"--timeout soon", "--timeout"},
                          {"--keep-fd 9", "descriptor 9"},
                          {"--env NOVALUE", "NAME=VALUE"},
                          {"--audit --fail-closed", "fail-closed"},
                          {"--audit-log absent/log", "absent/log"},
                          {"-w absent", "absent"},
                          {"--roo", "did you mean \"--ro\""},
                          {"--dryrun", "did you mean \"--dry-run\""},
                          {"--timout=3", "did you mean \"--timeout\""}};
  for (const auto& [options, reason] : reasons) expect_no_launch({}, options, 2, {reason});
}

TEST_F(Starting, CommandStartsAtTheFirstWordThatIsNoOption) {
  for (const std::string options : {"", "-qp minimal ", "-pminimal -q ", "--timeout 1h30m ",
                                    "--memory=2Gi --timeout=10min ", "--env-allow echo ", "-- "}) {
    const Result result = run(assay("sandbox " + options + "echo a -q --net -- b"));
    EXPECT_TRUE(exited(result, 0)) << options;
    EXPECT_EQ(result.out, "a -q --net -- b\n") << options;
  }
  EXPECT_TRUE(reported(run(assay("sandbox --timout 3 true")), 2, {"did you mean \"--timeout\""}));
  for (const char* arguments : {"sandbox -p minimal", "sandbox --", "sandbox"}) {
    EXPECT_TRUE(reported(run(assay(arguments)), 2, {"no command"}));
  }
}

TEST_F(Starting, FailureToDropPrivilegesOrToFilterRunsNothing) {
  const Fields steps = {{"prctl", "Cannot "}, {"capset", "capabilities"}, {"seccomp", "seccomp"}};
  for (const auto& [call, step] : steps) {
    expect_no_launch(failing("ENOMEM", call), "", 2, {step, "Cannot allocate memory"});
  }
}

TEST_F(EnforcedStarting, FailureOfALandlockCallRunsNothing) {
  for (const char* call : {"landlock_add_rule", "landlock_restrict_self"}) {
    expect_no_launch(failing("ENOMEM", call), "", 2, {"Landlock", "Cannot allocate memory"});
  }
}

TEST_F(EnforcedStarting, FailureToMaskNeverLeavesTheDeniedFileOpen) {
  put(".env");
  const std::string options =
      policy("{backend: auto, fs: {allow: [{path: ./**, read: true, write: true}], deny: [.env]}}");
  for (const char* call : {"open_tree", "mount_setattr", "move_mount"}) {
    const Result result = run(failing("EPERM", call) + sandbox(options, probe({"read .env"})));
    EXPECT_EQ(result.out, result.status == 2 ? "" : "read .env: EACCES\n") << call;
  }
}

TEST_F(EnforcedStarting, AllowPathThatCannotBeOpenedRunsNothing) {
  put_symlink("loop", "loop");
  expect_no_launch({}, "--ro . --ro loop", 2, {absolute("W/loop")});

  put("closed/file");
  if (geteuid() == 0) return;  // no mode keeps root out
  must(chmod("closed", 0) == 0, "close a directory");
  expect_no_launch({}, "--ro . --ro closed/file", 2, {"closed/file", "Permission denied"});
  must(chmod("closed", S_IRWXU) == 0, "open a directory");
}

TEST_F(EnforcedStarting, NoBaselineNamesTheLoaderAndTheRuleToAdd) {
  expect_no_launch({}, "--baseline none --rox /usr/bin --rox /bin", 126,
                   {"the loader", "/ld-", "fs.allow", "execute: true"});
  const Result granted = run(sandbox("--baseline none --rox /usr --rox /lib --rox /bin", {"true"}));
  EXPECT_TRUE(exited(granted, 0));
}

TEST_F(EnforcedStarting, CommandBaselineCoversAScriptAndItsInterpreterAlone) {
  put_program("../O/script", "#!/usr/bin/env sh\necho started; cat /dev/null\n");
  const Result narrow = run(sandbox("--baseline command", {"../O/script"}));
  EXPECT_EQ(narrow.out, "started\n");
  EXPECT_TRUE(reported(narrow, 126, {"cat: Permission denied"}));
  EXPECT_TRUE(exited(run(sandbox("--baseline system", {"../O/script"})), 0));
}

TEST_F(EnforcedStarting, BaselineYieldsToADenyWithoutDegrading) {
  const std::string options = policy("fs: {deny: [/bin/true, /bin/sh]}") + " --fail-closed";
  expect_trials(options, {{"execute /bin/true", "EACCES"}, {"execute /bin/cat"}});
  expect_no_launch({}, options, 126, {"denied by ../policy.yaml:1"});
}

TEST_F(EnforcedStarting, StandardStreamsReopenInTheirOwnModeOnly) {
  put("../O/input");
  expect_trials(
      "",
      {{"read /proc/self/fd/0"}, {"write /proc/self/fd/1"}, {"write /proc/self/fd/0", "EACCES"}},
      after("exec <../O/input"));
}

TEST_F(EnforcedStarting, WorkdirIsWhereTheCommandStartsAndWhatItMayRead) {
  put("here");
  put("../O/there");
  expect_outcomes(sandbox("-w ../O", {}), {{"read there"}, {"read ../W/here", "EACCES"}});
}

TEST_F(EnforcedStarting, PolicyInTheWorkingDirectoryIsNotPickedUp) {
  put("../O/secret");
  for (const char* name : {"assay.yaml", "minimal", "minimal.yaml", ".assay/minimal.yaml"}) {
    put(name, "fs: {allow: [{path: /**, read: true}]}");
  }
  expect_trials("-p minimal", {{"read ../O/secret", "EACCES"}});
  expect_trials("-p assay.yaml", {{"read ../O/secret"}});
}

TEST_F(EnforcedStarting, NestedRunGetsTheIntersection) {
  put("both/file");
  put("outer/file");
  put("inner/file");
  const Words nested = inside_assay("--rw both --ro outer") + sandbox("--rw both --rw inner", {});
  expect_outcomes(
      nested, {{"update both/file"}, {"read outer/file", "EACCES"}, {"read inner/file", "EACCES"}});
  expect_outcomes(inside_assay("--ro both") + sandbox("--rwx /", {}),
                  {{"read both/file"}, {"write both/file", "EACCES"}});
}

TEST_F(EnforcedStarting, SymlinkOutOfTheProjectWarnsAndFailsClosed) {
  put_symlink("data", "../O");
  const std::string options = policy("fs: {allow: [{path: data/**, read: true}]}");
  EXPECT_TRUE(reported(run(sandbox(options + " -q", {"true"})), 0, {"[symlink-escape]"}));
  expect_no_launch({}, options + " --fail-closed", 2, {"Policy cannot be fully enforced"});
}

TEST_F(EnforcedStarting, QuietRunPrintsNothingOfItsOwn) {
  const Result result = run(sandbox("-q", shell("echo out; echo err >&2")));
  EXPECT_EQ(result.out, "out\n");
  EXPECT_EQ(own_errors(result), "err\n");
}

}  // namespace
}  // namespace assay::e2e
