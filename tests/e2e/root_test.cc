// process.root and process.uid, with a root made from BusyBox.

#include <sys/stat.h>

#include <filesystem>

#include "tests/e2e/harness/harness.h"
#include "tests/e2e/harness/listener.h"

namespace assay::e2e {
namespace {

/// The root is W/root, and O/secret lies outside it.
class BusyBoxRoot : public Scratch {
 protected:
  void SetUp() override {
    Scratch::SetUp();
    for (const char* name : {"bin", "dev", "proc", "tmp"})
      put_directory(std::string("root/") + name);
    std::filesystem::copy("/usr/bin/busybox", "root/bin/busybox");
    std::filesystem::copy(beside_tests("assay_probe"), "root/bin/probe");
    for (const char* name : {"sh", "cat", "id", "ls", "stat", "chown", "head", "wc"})
      put_symlink(std::string("root/bin/") + name, "/bin/busybox");
    put("root/data/file", "inside\n");
    put("../O/secret", "outside\n");
  }

  /// Runs the trials inside the root, as apparent root.
  static Result expect_inside(const std::string& options, const Trials& trials,
                              const Words& prefix = {}) {
    // The probe's path on the host is the first argument.
    const Words launcher = shell("shift; exec probe \"$@\"") + Words{"sh"};
    return expect_outcomes(prefix + sandbox("--root root --uid 0 " + options, launcher), trials);
  }

  /// The same, and then as a control expects each to work on the host.
  static void expect_only_outside(const Trials& trials, const Words& prefix = {}) {
    expect_inside("--rwx /", trials, prefix);
    Trials controls;
    for (const Trial& trial : trials) controls.push_back({trial.experiment});
    expect_outcomes(prefix, controls);
  }
};

using EnforcedRoot = BusyBoxRoot;
using RootRefusal = BusyBoxRoot;
using EnforcedUid = Scratch;

std::string printed_under(const std::string& options, const std::string& script) {
  const Result result = run(sandbox(options, shell(script)));
  EXPECT_TRUE(exited(result, 0));
  return result.out;
}

TEST_F(EnforcedRoot, RunsBusyBoxAsApparentRootAndLeavesNothingBehind) {
  const Result result = run(sandbox(
      "--root root --uid 0 --rwx /",
      shell("set -e; id -u; id -g; pwd; echo $HOME $USER; ls /; echo new >/made; "
            "chown 0:0 /made; stat -c %u:%g /made; : >$TMPDIR/file; : >/dev/shm/file; "
            "head -c 5 /dev/urandom | wc -c; cat /dev/null /proc/self/comm; : </dev/ptmx")));
  EXPECT_TRUE(reported(result, 0, {"Root: " + absolute("W/root"), "User: seems to be 0"}));
  EXPECT_EQ(result.out, "0\n0\n/\n/root root\nbin\ndata\ndev\nproc\ntmp\n0:0\n5\ncat\n");
  struct stat made {};
  ASSERT_EQ(stat("root/made", &made), 0);
  EXPECT_EQ(made.st_uid, geteuid());
  for (const char* name : {"root/dev", "root/proc", "root/tmp"}) EXPECT_EQ(listing(name), Words{});
}

TEST_F(EnforcedRoot, HasTheSetClockAndTheSeed) {
  const Trials trials{{"clock 5 5"}, {"until semaphore wall"}};
  expect_inside("--rwx / --time-start @5 --time-frozen", trials);
  const auto bytes_under = [](const std::string& seed) {
    return printed_under("--root root --uid 0 --rwx / --random-seed " + seed,
                         "probe 'random auxv' 'random /dev/urandom'");
  };
  EXPECT_EQ(bytes_under("1"), bytes_under("1"));
  EXPECT_NE(bytes_under("1"), bytes_under("2"));
}

TEST_F(EnforcedRoot, NoPathLeadsOut) {
  const std::string secret = absolute("O/secret");
  const std::string process = "/proc/" + std::to_string(getpid());
  put_symlink("root/absolute", secret);
  put_symlink("root/relative", "../../O/secret");
  put_symlink("root/magic", process + "/root" + secret);
  put_symlink("root/root", "/");  // so that the same text works on both sides
  expect_only_outside({{"read " + secret, "ENOENT"},
                       {"read root/absolute", "ENOENT"},
                       {"read root/relative", "ENOENT"},
                       {"read root/magic", "EACCES"},
                       {"read ../O/secret", "ENOENT"},
                       {"read " + process + "/cwd/../O/secret", "EACCES"},
                       {"read /proc/self/root" + secret, "ENOENT"},
                       {"write root/absolute", "ENOENT"},
                       {"chmod root/absolute", "ENOENT"},
                       {"chmod root/magic", "EACCES"},
                       {"write " + process + "/oom_score_adj", "EROFS"}});
}

TEST_F(EnforcedRoot, AssaysOwnProcessesHoldNoWayOut) {
  const std::string script = "cat /proc/$PPID/root" + absolute("O/secret");
  EXPECT_EQ(run(shell(script)).out, "outside\n");
  EXPECT_EQ(run(sandbox("--root root --uid 0 --rwx /", shell(script))).out, "");
  // Seen from outside, where nothing keeps the link closed.
  Process process(sandbox("--root root", shell("echo ready; read line")));
  process.await("ready");
  EXPECT_EQ(listing("/proc/" + std::to_string(process.pid()) + "/root"), listing("root"));
}

TEST_F(EnforcedRoot, CannotBeLeftAsAChrootCan) {
  const std::string escape = "escape-chroot /data " + absolute("O/secret");
  expect_inside("--rwx /", {{escape, "ENOENT"}});
  EXPECT_TRUE(
      has(run({"unshare", "-r", "busybox", "chroot", "root", "/bin/probe", escape}).out, ": OK"));
}

TEST_F(EnforcedRoot, InheritedDescriptorsReachNoFurtherThanThemselves) {
  expect_only_outside({{"read /proc/self/fd/7/secret", "ENOENT"}}, after("exec 7<../O"));
  // Also where the root has a file of the same path.
  put("root" + absolute("O/secret"));
  expect_only_outside({{"write /dev/stdin", "EACCES"}, {"chmod /proc/self/fd/0", "EACCES"}},
                      after("exec <../O/secret"));
  expect_inside("--rwx /", {{"read /dev/stdin"}}, after("exec <../O/secret"));
  EXPECT_TRUE(reported(run(after("exec 7<../O") + sandbox("--root root --keep-fd 7", {"id"})), 2,
                       {"Descriptor 7 is a directory"}));
  const std::string denies = policy("{backend: auto, fs: {deny: [/data/file]}}");
  EXPECT_TRUE(
      reported(run(after("exec <root/data/file") + sandbox(denies + " --root root", {"id"})), 2,
               {"would get round the deny on /data/file"}));
}

TEST_F(EnforcedRoot, ItsSymlinksLeadAssayNowhere) {
  for (const std::string name : {"dev", "proc", "tmp"}) {
    std::filesystem::remove("root/" + name);
    put_symlink("root/" + name, absolute("O"));
  }
  put_symlink("root/granted", absolute("O"));
  put_symlink("root/log", absolute("O/secret"));
  const Words before = listing("root");
  const Result result = expect_inside("--rwx /", {{"read /data/file"},
                                                  {"create /data/new"},
                                                  {"create /tmp/new"},
                                                  {"read /dev/zero"},
                                                  {"read /granted/secret", "ENOENT"},
                                                  {"create /new", "EROFS"}});
  EXPECT_TRUE(has(result.err, "make the directories dev, proc and tmp"));
  EXPECT_TRUE(reported(run(sandbox("--root root --ro /granted", {"id"})), 2, {"Path not found"}));
  EXPECT_TRUE(reported(run(sandbox("--root root --audit-log root/log", {"id"})), 2, {"a symlink"}));
  EXPECT_EQ(listing("root"), before);
  EXPECT_EQ(listing("../O"), Words{"secret"});
  EXPECT_EQ(contents("../O/secret"), "outside\n");
}

TEST_F(EnforcedRoot, DeniesAndEventsNamePathsInside) {
  put("root/data/hidden");
  const auto under = [](const std::string& rights, const std::string& more) {
    return policy("{backend: auto, " + more + "fs: {allow: [{path: /data/**, " + rights +
                  "}], deny: [/data/hidden]}}");
  };
  const Trials trials = {{"read /data/file"}, {"read /data/hidden", "EACCES"}};
  const std::string writable = "read: true, write: true";
  EXPECT_TRUE(has(expect_inside("-v " + under("read: true", ""), trials).err, "): carve"));
  EXPECT_TRUE(has(expect_inside("-v " + under(writable, ""), trials).err, "): mask"));
  const std::string supervised = under(writable, "require: [mask-replacement], ");
  EXPECT_TRUE(has(expect_inside("-v " + supervised, trials).err, "): supervision"));
  expect_inside("--log-denials --audit-log log " + supervised, trials);
  EXPECT_TRUE(has(contents("log"), "\"/data/hidden\""));
  expect_inside("--rw /data", {{"read /data/hidden"}});
}

TEST_F(EnforcedRoot, ANewSessionsTerminalIsNotTheOuterOneOfTheSameNumber) {
  put("root/data/hidden");
  const std::string supervised =
      policy("{backend: auto, require: [mask-replacement], fs: {deny: [/data/hidden]}}");
  const Result result =
      run_on_terminal(sandbox(supervised + " -v --root root --rwx /", {"probe", "own-terminal"}));
  EXPECT_PRED2(has, result.out, "): supervision");
  EXPECT_PRED2(has, result.out, "own-terminal: OK");
}

TEST_F(EnforcedRoot, ItsGitSettingsBringNoSecretIntoThePrivateHome) {
  const std::string secret = "\"gitdir:~/ hunter2";  // the kind of file that is copied
  for (const char* name : {"root/data/hidden", "root/data/open"}) put(name, secret);
  put_directory("root/root");
  const Words command =
      Words{"env", "A_TOKEN=" + secret} +
      sandbox(
          policy("{backend: auto, fs: {guard_git: true, private: ['~'], deny: [/data/hidden]}}") +
              " --root root --uid 0 --rox / -w /data",
          shell("echo ran; cat ~/.gitconfig"));
  for (const std::string target : {"/data/open", "/data/hidden", "/proc/self/environ"}) {
    std::filesystem::remove("root/root/.gitconfig");
    put_symlink("root/root/.gitconfig", target);
    const Result result = run(command);
    EXPECT_PRED2(has, result.out, "ran") << result.err;
    EXPECT_EQ(has(result.out, "gitdir:/root/ hunter2"), target == "/data/open") << target;
  }
}

TEST_F(EnforcedRoot, LintAndExplainKnowWhatOfTheHostItHolds) {
  put("../H/.ssh/id_ed25519");
  const auto lint = [](const std::string& process, const std::string& rule) {
    put("p.yaml", "{net: {mode: block}, process: {" + process + "}, fs: {allow: [" + rule + "]}}");
    return run(assay("policy lint p.yaml"));
  };
  const std::pair<std::string, std::string> ways[] = {{"root: '~'", "/.ssh/**"},
                                                      {"root: '~/.ssh'", "/id_ed25519"},
                                                      {"root: /, uid: 0", absolute("H/.ssh/**")}};
  for (const auto& [process, path] : ways) {
    const Result result = lint(process, "{path: '" + path + "', read: true}");
    EXPECT_TRUE(exited(result, 1)) << process;
    EXPECT_PRED2(has, result.out + result.err, "read ${HOME}/.ssh") << process;
  }
  EXPECT_TRUE(exited(lint("root: root", "{path: /data/**, read: true, write: true}"), 0));
  EXPECT_PRED2(has, run(assay("policy explain p.yaml read /data/file")).out,
               "in the root: " + absolute("W/root"));
}

TEST_F(EnforcedRoot, UnixSocketsAreThoseInside) {
  const Listener inside(absolute("W/root/data/socket"));
  const Listener outside(absolute("O/socket"));
  expect_inside(policy("net: {unix: [/data/socket]}"), {{"connect /data/socket"}});
  expect_inside("--ro /", {{"connect /data/socket", "EACCES"}});
  expect_only_outside({{"connect " + absolute("O/socket"), "ENOENT"}});
}

TEST_F(EnforcedRoot, StartsWhereTheCallerIsOrIsTold) {
  EXPECT_EQ(printed_under("--root root -w /data", "pwd; cat file"), "/data\ninside\n");
  EXPECT_EQ(run(after("cd root/data") + sandbox("--root ..", shell("pwd"))).out, "/data\n");
  EXPECT_EQ(printed_under(policy("process: {root: '${CWD}/root'}"), "id -u"),
            std::to_string(geteuid()) + "\n");
  EXPECT_TRUE(reported(run(sandbox("--root root -w " + absolute("O"), {"id"})), 2, {"inside it"}));
  EXPECT_TRUE(exited(run(sandbox("--root root", {beside_tests("assay_probe")})), 127));
}

TEST_F(EnforcedRoot, ToolsJudgePathsInside) {
  put_symlink("root/link", "/data");
  put("p.yaml",
      "{process: {root: root, uid: 0}, fs: {allow: [{path: /data/**, read: true}]},"
      " tests: [{op: read, path: /link/file, expect: allow}]}");
  for (const std::string tool : {"validate", "lint", "test"})
    EXPECT_TRUE(exited(run(assay("policy " + tool + " p.yaml")), 0)) << tool;
  EXPECT_TRUE(
      has(run(assay("policy explain p.yaml read /link/file")).out, "allowed: read /data/f"));
  Fields plan = parse_json(run(assay("policy compile --target json p.yaml")).out);
  EXPECT_EQ(plan["/root"], absolute("W/root"));
  EXPECT_EQ(plan["/uid"], "0");
  EXPECT_EQ(plan["/cwd"], "/");
  put("q.yaml", "{process: {root: root}, fs: {allow: [{path: /usr/bin/env, read: true}]}}");
  EXPECT_TRUE(reported(run(assay("policy validate q.yaml")), 1, {"Path not found"}));
}

TEST_F(EnforcedUid, IsShownWithoutARootAndOwnsWhatTheCallerDoes) {
  EXPECT_EQ(
      printed_under("--uid 1234 --rw .", "id -u; id -g; : >made; busybox chown 1234:1234 made"),
      "1234\n1234\n");
  struct stat made {};
  ASSERT_EQ(stat("made", &made), 0);
  EXPECT_EQ(made.st_uid, geteuid());
}

TEST_F(EnforcedUid, OnlyZeroOverridesModesAlsoThroughTheSupervisor) {
  put("shut/file");
  must(chmod("shut", 0) == 0, "close a directory");
  const Trials refused = {{"read shut/file", "EACCES"}, {"chmod shut/file", "EACCES"}};
  expect_outcomes(sandbox("--uid 1000 --rw .", {}), refused);
  expect_outcomes(sandbox("--uid 0 --rw .", {}), {{"read shut/file"}, {"chmod shut/file"}});
  must(chmod("shut", S_IRWXU) == 0, "open a directory");
  const std::string status = printed_under("--uid 1000", "cat /proc/self/status");
  for (const std::string set : {"CapPrm", "CapEff", "CapAmb"})
    EXPECT_TRUE(has(status, set + ":\t0000000000000000"));
}

TEST_F(EnforcedUid, ZeroIsHeldToTheRulesAndToOneId) {
  put("../O/file");
  put("file");
  expect_trials("--uid 0 --rw .", {{"read ../O/file", "EACCES"}, {"chmod ../O/file", "EACCES"}});
  EXPECT_TRUE(reported(run(sandbox("--uid 0 --rw .", {"busybox", "chown", "1", "file"})), 1,
                       {"Invalid argument"}));
}

TEST_F(RootRefusal, WithoutANamespaceNothingRuns) {
  const Words restricted = failing("EPERM", "namespaces");
  for (const std::string key : {"root: root", "uid: 0"}) {
    const std::string option = policy("process: {" + key + "}");
    const Result result = run(restricted + sandbox(option, shell("echo ran")));
    EXPECT_TRUE(reported(result, 2, {"policy.yaml:1:", "needs a user namespace", "AppArmor"}));
    EXPECT_EQ(result.out, "");
    EXPECT_TRUE(reported(run(restricted + assay("policy validate ../policy.yaml")), 1,
                         {"needs a user namespace"}));
  }
}

TEST_F(RootRefusal, SaysWhatIsWrongOrCannotGoWithIt) {
  const std::pair<const char*, const char*> cases[] = {
      {"--root absent", "Path not found: the root"},
      {"--root root/data/file", "Not a directory"},
      {"--root root --dry-run", "A layer cannot go with"},
      {"--root root --connect localhost:80", "A host name cannot go with"},
      {"--uid 0 --backend bubblewrap", "cannot go with the bubblewrap backend"}};
  for (const auto& [options, words] : cases)
    EXPECT_TRUE(reported(run(sandbox(options, {"id"})), 2, {words}));
  EXPECT_TRUE(reported(run(assay("policy learn --root root -- id")), 2, {"cannot go with learn"}));
}

}  // namespace
}  // namespace assay::e2e
