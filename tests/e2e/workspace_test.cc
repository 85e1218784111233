// The keys that `workspace` is made of. tests/matrix has real programs under it.

#include <fcntl.h>

#include <cstdlib>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Without = Scratch;
using EnvironmentVariables = Scratch;
using EnforcedPrivate = Scratch;
using EnforcedFailure = Scratch;

constexpr const char* kProject = "allow: [{path: ./**, read: true, write: true, execute: true}]";

std::string with_private(const std::string& places, const std::string& allows = kProject) {
  return "-q " + policy("backend: auto\nfs: {private: [" + places + "], " + allows + "}");
}

std::string home_path() { return pieces(run(assay("home path")).out, '\n').at(0); }

TEST_F(Without, LeavesOutOnlyWhatItsOwnPolicyExtends) {
  put("lean.yaml", "{extends: workspace, without: secrets}");
  put("both.yaml", "extends: [lean.yaml, workspace]");
  put("stray.yaml", "without: [secrets]");
  const auto denies_keys = [](const std::string& names) {
    const Result result = run(assay("policy show " + names));
    EXPECT_TRUE(exited(result, 0));
    return static_cast<bool>(has(result.out, "~/.ssh"));
  };
  EXPECT_FALSE(denies_keys("lean.yaml"));
  EXPECT_TRUE(denies_keys("both.yaml"));
  EXPECT_TRUE(denies_keys("secrets lean.yaml"));
  EXPECT_TRUE(
      reported(run(assay("policy validate stray.yaml")), 1, {"stray.yaml:1:11", "left out"}));
  EXPECT_TRUE(
      reported(run(sandbox("-p workspace --without tpm", {"true"})), 2, {"\"tpm\" cannot"}));
  EXPECT_FALSE(
      has(run(sandbox("-p workspace --without home,tmp,terminals", {"true"})).err, "Private:"));
}

TEST_F(Without, AUsersPolicyKeepsANameThatAFragmentTookLater) {
  put("../H/.config/assay/policies/rust.yaml", "fs: {deny: [/mine]}");
  EXPECT_TRUE(has(run(assay("policy show rust")).out, "/mine"));
  EXPECT_FALSE(has(run(assay("policy show workspace")).out, "/mine"));
}

TEST_F(EnvironmentVariables, AreLiteralTextAndUnsetOnlyInAnOptionalRule) {
  put("../O/a*/file");
  policy(
      "{fs: {allow: [{path: '${env:PLACE}/**', read: true}, {path: '${env:NONE}', read: true, "
      "optional: true}]}, env: {set: {SAID: '<${env:WORD}>'}}}");
  const Words set = {"env", "PLACE=" + absolute("O/a*"), "WORD=${HOME}"};
  EXPECT_EQ(
      run(set + sandbox("-p ../policy.yaml", shell("cat \"$PLACE/file\"; echo \"$SAID\""))).out,
      "text\n<${HOME}>\n");
  const std::string plan =
      run(set + assay("policy compile ../policy.yaml --target json --allow-wider")).out;
  EXPECT_TRUE(has(plan, absolute("O/a*")));
  EXPECT_TRUE(has(plan, "<${env:WORD}>"));
  EXPECT_TRUE(reported(run(assay("policy validate ../policy.yaml")), 1, {"env:PLACE", "not set"}));
  EXPECT_TRUE(exited(run(assay("policy validate --static ../policy.yaml")), 0));
}

TEST_F(EnforcedPrivate, DirectoryHoldsOnlyItsOwnEntriesAndWhatIsAllowed) {
  // The scratch directories lie in /tmp.
  const std::string own = absolute("").substr(0, absolute("").size() - 1) + ".own";
  ASSERT_TRUE(own.starts_with("/tmp/"));
  put("../O/theirs");
  put("../H/shown");
  const std::string refused = "EACCES|ENOENT";
  const std::string renaming = "rename " + own + "2 " + own + "3";
  for (const std::string& allows : Words{
           kProject, "allow: [{path: ~/**, read: true}, {path: ./**, read: true, write: true}]"}) {
    const std::string options = with_private("/tmp", allows) + " -p tmp";
    expect_outcomes(sandbox(options, {}), {{"mkdir " + own},
                                           {"create " + own + "/file"},
                                           {"read " + own + "/file"},
                                           {"chmod " + own + "/file"},
                                           {"create " + own + "2"},
                                           {renaming},
                                           {"read " + own + "3"},
                                           {"list /tmp"},
                                           {"create made"},
                                           {"read ../O/theirs", refused},
                                           {"chmod ../O/theirs", refused},
                                           {"create ../O/new", refused},
                                           {"create ../H/new", refused},
                                           {"rename ../O/theirs " + own + "4", refused},
                                           {"rename " + own + "3 ../O/theirs", refused},
                                           {"link ../H/shown " + own + "5", refused}});
    for (const char* ending : {"", "2", "3"}) EXPECT_FALSE(exists(own + ending));
    EXPECT_EQ(unlink("made"), 0);
  }
  expect_outcomes({}, {{"read ../O/theirs"}, {"chmod ../O/theirs"}, {"create ../H/new"}});
}

TEST_F(EnforcedPrivate, ProcShowsNoOtherProcess) {
  const std::string outside = "/proc/" + std::to_string(getpid());
  expect_trials(with_private("/proc"), {{"read /proc/self/status"},
                                        {"read /proc/self/maps"},
                                        {"read /proc/meminfo"},
                                        {"read " + outside + "/cmdline", "EACCES"},
                                        {"list " + outside + "/task", "EACCES"}});
}

TEST_F(EnforcedPrivate, TerminalsOfOthersStayClosed) {
  const Fd master(posix_openpt(O_RDWR | O_NOCTTY));
  ASSERT_TRUE(master && unlockpt(master.get()) == 0);
  const std::string theirs = ptsname(master.get());
  expect_trials(with_private("/dev/pts"), {{"write /dev/ptmx"},
                                           {"read " + theirs, "EACCES"},
                                           {"write " + theirs, "EACCES"},
                                           {"chmod " + theirs, "EACCES"}});
}

TEST_F(EnforcedPrivate, HomeLastsAndShowsOnlyWhatIsGranted) {
  put("../H/.config/tool/settings", "mine\n");
  put("../H/.secret");
  const std::string options = with_private("'~'", "allow: [{path: ~/.config/tool/**, read: true}]");
  EXPECT_EQ(run(sandbox(options, shell("echo 7 >~/state; cd; ls -A; cat .config/tool/*"))).out,
            ".config\nstate\nmine\n");
  EXPECT_EQ(run(sandbox(options, shell("cat ~/state; echo $HOME"))).out,
            "7\n" + home_path() + "\n");
  EXPECT_EQ(run(sandbox(with_private("'~'"), shell("ls -A ~/.config"))).out, "");
  EXPECT_NE(run(assay("home path -w ../O")).out, home_path() + "\n");

  Process busy(sandbox(with_private("'~'"), shell("echo up; read line")));
  busy.await("up\n");
  EXPECT_TRUE(reported(run(assay("home clean")), 2, {"A run is using"}));
  busy.finish();
  EXPECT_TRUE(exited(run(assay("home clean")), 0));
  EXPECT_EQ(listing(home_path()), Words());
  EXPECT_EQ(contents("../H/.config/tool/settings"), "mine\n");
}

TEST_F(EnforcedPrivate, HomeIsWrittenAsHostileGround) {
  put("../H/a/b/file", "mine\n");
  const std::string options = with_private("'~'", "allow: [{path: ~/a/b/file, read: true}]");
  for (const std::string& sabotage : Words{"rm -r a; ln -s " + absolute("O") + " a",
                                           "rm a/b/file; mkdir a/b/file; echo kept >a/b/file/x",
                                           "rm -r a; echo >a", "chmod 0 a/b a ."}) {
    EXPECT_TRUE(exited(run(sandbox(options, shell("cd; " + sabotage))), 0)) << sabotage;
    EXPECT_EQ(run(sandbox(options, shell("cat ~/a/b/file"))).out, "mine\n") << sabotage;
  }
  EXPECT_EQ(listing("../O"), Words());
}

TEST_F(EnforcedPrivate, HomeThatIsASymlinkOrCannotBeMadeLastsOneRun) {
  put("../O/secret");
  put_directory("../H/.cache/assay/homes");
  put_symlink(home_path(), absolute("O"));
  const Result result =
      run(sandbox(with_private("'~'"), shell("touch ~/new; ls ~; cat ../O/secret")));
  EXPECT_EQ(result.out, "new\n");
  EXPECT_TRUE(has(result.err, "will not outlast this run"));
}

TEST_F(EnforcedPrivate, WorkspaceWarnsWhenStartedInTheHome) {
  const std::string warning = "your whole real home";
  EXPECT_TRUE(has(run(sandbox("-q -p workspace -w ../H", {"true"})).err, warning));
  EXPECT_FALSE(has(run(sandbox("-q -p workspace", {"true"})).err, warning));
}

TEST_F(EnforcedPrivate, LiveTestsHaveTheSupervisor) {
  for (const char* file : {".env", ".envrc", "plain"}) put(file);
  put_program("program");
  for (const std::string without : {"[]", "tmp"}) {
    put("p.yaml", "extends: workspace\nwithout: " + without + R"(
tests:
  - {op: read, path: plain, expect: allow}
  - {op: write, path: plain, expect: allow}
  - {op: execute, path: program, expect: allow}
  - {op: write, path: .envrc, expect: deny}
  - {op: write, path: .mcp.json, expect: deny}
  - {op: read, path: .env, expect: deny}
)");
    const Result result = run(assay("policy test --live --format json p.yaml"));
    EXPECT_TRUE(exited(result, 0));
    Fields fields = parse_json(result.out);
    EXPECT_EQ(fields["/tests/2/kernel"] + " " + fields["/tests/3/kernel"], "allow deny");
  }
}

TEST_F(EnforcedFailure, ExplainsItselfUnlessQuiet) {
  const std::string options = policy("backend: auto\nfs: {" + std::string(kProject) +
                                     ", deny: [{path: fixed, only: [write]}]}");
  const std::string script = "echo >fixed; echo >~/.state; ";
  EXPECT_TRUE(reported(run(sandbox(options, shell(script + "exit 3"))), 3,
                       {"Assay refused 2", "  - home\n", "W/fixed (../policy.yaml:2)"}));
  EXPECT_FALSE(has(run(sandbox(options, shell(script + "exit 0"))).err, "Assay refused"));
  EXPECT_FALSE(has(run(sandbox("-q " + options, shell(script + "exit 3"))).err, "Assay refused"));
}

}  // namespace
}  // namespace assay::e2e
