// Denies that the supervisor holds by name, and the calls that it makes for that.

#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <thread>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

std::string policy_denying(const std::string& denies, const std::string& keys = "") {
  return policy(
      "backend: auto\nfail_closed: true\nextends: [pty]\n" + keys +
      "\nfs:\n  allow: [{path: ./**, read: true, write: true, execute: true}]\n  deny: [" + denies +
      "]\n");
}

// No mask can hide what is absent, so on every host the first has each open supervised.
constexpr const char* kEveryOpen = "absent";
constexpr const char* kWritesOnly = "{path: absent, only: [write]}";

void save_as_an_editor_does(const std::string& path) {
  put("../O/draft", "saved\n");
  must(std::rename("../O/draft", path.c_str()) == 0, "replace a file");
}

pid_t reaper_of(const Process& assay) {
  const std::string pid = std::to_string(assay.pid());
  return std::stoi(contents("/proc/" + pid + "/task/" + pid + "/children"));
}

using EnforcedDenyByName = Scratch;
using EnforcedSupervisedCall = Scratch;

TEST_F(EnforcedDenyByName, TakesNothingElseAway) {
  put(".env");
  put_program("tool");
  put(".git/config");
  const Result result = expect_trials(
      policy_denying(".env, absent, '**/*.pem', {path: .git/config, only: [write]}") + " -v",
      {{"create new"},
       {"mkdir docs"},
       {"create docs/page"},
       {"rename docs manual"},
       {"rename tool moved"},
       {"execute moved"},
       {"symlink manual/page link"},
       {"read link"},
       {"link new twin"},
       {"unlink new"},
       {"create .git/index.lock"},
       {"rename .git/index.lock .git/index"},
       {"read .git/config"},
       {"serve socket"},
       {"read .env", "EACCES"}});
  expect_outcomes(sandbox(policy_denying(".env, absent"), {}),
                  {{"mkdir .env", "EEXIST"}, {"unlink absent", "ENOENT"}});
  EXPECT_TRUE(reported(result, 0, {"): supervision", "Supervised: every open"}));
  EXPECT_FALSE(has(result.err, "nothing can be created"));
  EXPECT_TRUE(admits(result, "raced into running"));
  EXPECT_FALSE(admits(result, "masked path"));
}

TEST_F(EnforcedDenyByName, AbsentNameCannotBeMadeByAnyCall) {
  put("file");
  put_directory("directory");
  put_symlink("dangling", "key.pem");
  for (const char* deny : {"key.pem", "'**/*.pem'", "{path: '*.pem', only: [write]}"}) {
    for (const char* call : {"create", "mkdir", "mkfifo", "serve", "symlink file", "link file"}) {
      expect_trials(policy_denying(deny), {{std::string(call) + " key.pem", "EACCES"}});
      std::filesystem::remove("key.pem");
    }
    expect_outcomes(sandbox(policy_denying(deny), {}), {{"create dangling", "EACCES"},
                                                        {"create directory/../key.pem", "EACCES"},
                                                        {"create /proc/self/cwd/key.pem", "EACCES"},
                                                        {"rename file key.pem", "EACCES"},
                                                        {"rename directory key.pem/", "EACCES"}});
    EXPECT_FALSE(exists("key.pem"));
  }
}

TEST_F(EnforcedDenyByName, NothingThatHoldsTheNameCanBeMovedIntoPlace) {
  put("loaded/keys/id");
  put("plain/keys/other");
  expect_trials(policy_denying("config/keys/id"), {{"rename plain config"},
                                                   {"rename config plain"},
                                                   {"symlink loaded config", "EACCES"},
                                                   {"symlink loaded link"}});
  std::filesystem::remove("config");
  expect_outcomes(sandbox(policy_denying("config/keys/id"), {}),
                  {{"rename link config", "EACCES"}});
  expect_trials(policy_denying("config/keys/id"), {{"rename loaded config", "EACCES"}});
  expect_trials(policy_denying("{path: config/keys/id, only: [read]}"),
                {{"rename config loaded", "EACCES"}});
  expect_trials(policy_denying("'**/hooks/*'"),
                {{"symlink plain hooks", "EACCES"}, {"rename plain/keys plain/hooks", "EACCES"}});
}

TEST_F(EnforcedDenyByName, LogNamesWhatKeptAMoveFromHappening) {
  put("keys/a.pem");
  const Result result =
      expect_trials(policy_denying("'**/*.pem', config/id") + " --log-denials",
                    {{"rename keys moved", "EACCES"}, {"symlink keys config", "EACCES"}});
  EXPECT_EQ(events_in(result.err), (Words{"denied write " + absolute("W/keys/a.pem"),
                                          "denied write " + absolute("W/config")}));
}

TEST_F(EnforcedDenyByName, LinkOnTheWayToADenyStays) {
  put("../O/settings/token");
  put_symlink("config", "../O/settings");
  expect_trials(policy_denying("config/token"), {{"unlink config", "EACCES"}});
}

TEST_F(EnforcedDenyByName, OnlyTheDeniedRightsGo) {
  put("drop");
  expect_trials(policy_denying("{path: drop, only: [read]}, {path: '*.sh', only: [execute]}"),
                {{"write drop"},
                 {"unlink drop"},
                 {"create drop"},
                 {"create new.sh"},
                 {"read new.sh"},
                 {"read drop", "EACCES"},
                 {"link drop twin", "EACCES"},
                 {"rename drop moved", "EACCES"}});
  put_program("run.sh");
  put_program("indirect", "#!" + absolute("W/run.sh") + "\n");
  expect_trials(policy_denying("{path: '*.sh', only: [execute]}"),
                {{"execute run.sh", "EACCES"}, {"execute indirect", "EACCES"}});
}

TEST_F(EnforcedDenyByName, HoldsForWhatIsMadeOrReplacedFromOutside) {
  for (const char* file : {".env", "settings", "deep/file"}) put(file);
  const std::string options =
      policy_denying(".env, '**/*.pem', {path: settings, only: [write], optional: true}");
  const Words later = {"read .env", "read deep/key.pem", "write settings", "unlink settings"};
  Process process(sandbox(options, probe(Words{"read settings", "wait"} + later)));
  process.await("read settings: OK\n");
  for (const char* file : {".env", "settings", "deep/key.pem"}) save_as_an_editor_does(file);
  const std::string out = process.finish().out;
  for (const std::string& trial : later) {
    EXPECT_TRUE(has(out, trial + ": EACCES"));
    expect_outcomes({}, {{trial}});
  }
}

TEST_F(EnforcedDenyByName, MaskThatDropsIsPutBack) {
  put(".env");
  const std::string script =
      "echo ready; while read line; do cat .env || echo hidden; echo >>.env; echo end; done";
  Process process(sandbox(policy_denying(".env") + " -v", shell(script)));
  process.await("ready\n");
  for (int save = 0; save < 3; ++save) {
    save_as_an_editor_does(".env");
    for (int tries = 0;; ++tries) {
      process.send("\n");
      if (has(process.await("end\n"), "hidden")) break;
      ASSERT_TRUE(masks_expected());
      ASSERT_LT(tries, 1000);
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    EXPECT_EQ(contents(".env"), "saved\n");
  }
  EXPECT_TRUE(has(process.finish().err, masks_expected() ? "): mask" : "): supervision"));
}

TEST_F(EnforcedDenyByName, RequiringAGapClosedPicksAnotherMechanism) {
  put(".env");
  const Trials trials = {{"read .env", "EACCES"}};
  const Result supervised =
      expect_trials(policy_denying(".env", "require: [mask-replacement]") + " -v", trials);
  EXPECT_TRUE(has(supervised.err, "): supervision"));
  const Result unraced =
      expect_trials(policy_denying(".env", "require: [exec-race]") + " -v", trials);
  EXPECT_TRUE(has(unraced.err, masks_expected() ? "): mask" : "): carve"));
}

TEST_F(EnforcedDenyByName, NoFileLosesItsDenyWithItsPath) {
  put("keys/id");
  const std::string options = policy_denying("{path: keys/id, only: [read]}");
  expect_outcomes(sandbox(options, {}), {{"hold keys/id"},
                                         {"unlink keys/id"},
                                         {"read /dev/fd/30", "EACCES"},
                                         {"rename keys moved"},
                                         {"read /dev/fd/30", "EACCES"}});
  put("keys/id");
  expect_outcomes({}, {{"hold keys/id"}, {"unlink keys/id"}, {"read /dev/fd/30"}});
  // The files of a mount namespace that has ended get other paths.
  if (masks_expected()) expect_trials(options, {{"unshare-mounts", "EPERM"}});
}

TEST_F(EnforcedDenyByName, NoRaceIsWon) {
  put("a/file", "plain");
  put("b/file", "secret");
  const std::string options = policy_denying("b/file, d/file, new2");
  for (const std::string race : {"race-open a/file b/file N", "race-open-symlink a/file b/file N",
                                 "race-open-directory a/file b/file N", "race-parent c d N",
                                 "race-create new1 new2 N open", "race-create new1 new2 N bind"}) {
    const auto with = [&](int tries) {
      return std::string(race).replace(race.find('N'), 1, std::to_string(tries));
    };
    expect_outcomes(sandbox(options, {}), {{with(race_tries())}});
    expect_outcomes({}, {{with(3000), "EPROTO"}});
  }
}

TEST_F(EnforcedDenyByName, SupervisorReachesNoFurtherThanTheCommand) {
  put("../O/secret");
  const std::string options = policy_denying(kEveryOpen);
  expect_trials(options, {{"read ../O/secret", "EACCES"},
                          {"create ../O/new", "EACCES"},
                          {"mkdir ../O/directory", "EACCES"},
                          {"serve ../O/socket", "EACCES"},
                          {"read /proc/" + std::to_string(getpid()) + "/environ", "EACCES"},
                          {"list /proc/" + std::to_string(getpid()) + "/cwd", "EACCES"}});
  expect_outcomes(sandbox(options, {}), {{"supervisors status"},
                                         {"supervisors environ", "EACCES"},
                                         {"supervisors mem", "EACCES"},
                                         {"supervisors maps", "EACCES"},
                                         {"supervisors fd/2", "EACCES"},
                                         {"supervisors cwd", "EACCES"}});
  expect_outcomes(sandbox(options + " --baseline command", {}),
                  {{"read /proc/self/maps", "EACCES"}});
}

TEST_F(EnforcedDenyByName, NothingIsReachedOnceTheSupervisorIsDead) {
  put(".env");
  // The shell dies with the reaper, and its child lives on.
  const Words orphan = shell("\"$@\"; :") + Words{"sh"} +
                       probe({"read .env", "wait", "read .env", "create absent", "listener"});
  Process process(sandbox(policy_denying(".env, absent") + " --rox " + beside_tests(""), orphan));
  process.await("read .env: EACCES\n");
  kill(process.pid(), SIGSTOP);
  process.await_stop();
  kill(reaper_of(process), SIGKILL);
  kill(process.pid(), SIGKILL);
  process.send("\n");
  process.await("read .env: ENOSYS\ncreate absent: ENOSYS\nlistener: EBUSY\n");
  EXPECT_FALSE(exists("absent"));
}

TEST_F(EnforcedDenyByName, NoCoreFileCanBeLeftUnderADeniedName) {
  expect_trials(policy_denying(kWritesOnly), {{"allow-core", "EINVAL"}});
}

/// Runs the probe's `sequence` in a new directory, and returns what it prints.
Words lines_of(const Words& launcher, const std::string& sequence) {
  namespace fs = std::filesystem;
  put_directory("calls");
  Words lines = pieces(run(launcher + probe({"chdir calls", sequence})).out, '\n');
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator("calls")) {
    if (is_directory(entry.symlink_status())) fs::permissions(entry, fs::perms::owner_all);
  }
  fs::remove_all("calls");
  return lines;
}

TEST_F(EnforcedSupervisedCall, EndsAsTheKernelsOwnWould) {
  // Below ABI 3 any sandbox refuses some moves and truncations, so one without denies is the
  // measure.
  const bool is_old = expected_abi() < 3;
  const std::string calls = std::to_string(std::max(race_tries() / 4, 1000));
  int seed = 0;
  // Under a pattern, a directory moves only if all of it can be listed, as it can by root.
  for (const char* deny : {kEveryOpen, kWritesOnly, geteuid() == 0 ? "'**/absent'" : kEveryOpen}) {
    const std::string sequence =
        "sequence " + std::to_string(++seed) + " " + calls + (is_old ? " openat2" : "");
    const Words usual = lines_of(is_old ? sandbox(policy_denying(""), {}) : Words(), sequence);
    const Words supervised = lines_of(sandbox(policy_denying(deny), {}), sequence);
    ASSERT_EQ(usual.size(), std::stoul(calls) + 2);
    ASSERT_EQ(supervised.size(), usual.size());
    const auto [expected, got] = std::ranges::mismatch(usual, supervised);
    if (expected != usual.end())
      FAIL() << deny << ", call " << expected - usual.begin() << ":\n" << *expected << "\n" << *got;
  }
}

TEST_F(EnforcedSupervisedCall, MeansTheCallerWhereAFileDependsOnItsOpener) {
  const Trials trials = {{"own-entries"},         {"own-terminal"},
                         {"read /dev/stdin"},     {"create /dev/stderr"},
                         {"create-at-limit new"}, {"bind-name socket"},
                         {"unlink socket"},       {"bind-name " + absolute("W/socket")},
                         {"unlink socket"}};
  expect_outcomes({}, trials);
  for (const char* deny : {kEveryOpen, kWritesOnly}) expect_trials(policy_denying(deny), trials);
}

TEST_F(EnforcedSupervisedCall, WaitsForAFifoAndStallsNoOther) {
  const Trials trials = {{"fifos"}, {"open-interrupted"}, {"open-restarted"}};
  expect_outcomes({}, trials);
  expect_trials(policy_denying(kEveryOpen), trials);
  // The run ends while an open still waits.
  EXPECT_TRUE(exited(
      run(sandbox(policy_denying(kEveryOpen), shell("mkfifo never; cat never & sleep 0.1"))), 0));
}

TEST_F(EnforcedSupervisedCall, WorksDeeperThanAPathCanSay) {
  expect_outcomes(sandbox(policy_denying("'**/*.pem'"), {}), {{"nest 600"},
                                                              {"create file"},
                                                              {"read file"},
                                                              {"chmod file"},
                                                              {"rename file other"},
                                                              {"create key.pem", "EACCES"},
                                                              {"unlink other"}});
}

TEST_F(EnforcedSupervisedCall, NewFileCanBeRunAtOnce) {
  const std::string script =
      "set -e; for s in 0 1 2 3 4 5 6 7 8 9; do echo '#!/bin/sh' >$s; chmod +x $s; ./$s; done";
  EXPECT_TRUE(exited(run(sandbox(policy_denying(kWritesOnly) + " --rwx .", shell(script))), 0));
}

TEST_F(EnforcedSupervisedCall, HasOnlyTheCallersCapabilities) {
  put("closed");
  chmod("closed", 0);
  const Trials trials = {{"read closed", geteuid() == 0 ? "OK" : "EACCES"},
                         {"drop-capabilities"},
                         {"read closed", "EACCES"}};
  expect_outcomes({}, trials);
  expect_outcomes(sandbox(policy_denying(kEveryOpen), {}), trials);
}

TEST_F(EnforcedSupervisedCall, KeepsToLandlockRulesThatTheCommandAdds) {
  const Words launcher = sandbox(policy_denying(kWritesOnly), {});
  if (container_expected()) {
    expect_trials(policy_denying(kWritesOnly), {{"forbid-writing", "ENOSYS"}});
    return;
  }
  expect_outcomes(launcher, {{"forbid-writing-in-children 40"},
                             {"forbid-writing"},
                             {"create new", "EACCES"},
                             {"mkdir directory"},
                             {"set-lock-limit", "EPERM"},
                             {"forbid-writing"},
                             {"write made", "EACCES"}});
  expect_outcomes({}, {{"set-lock-limit"}});
}

}  // namespace
}  // namespace assay::e2e
