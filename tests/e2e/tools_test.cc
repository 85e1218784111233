// assay policy explain, diff, test, learn, import and init.

#include <algorithm>
#include <array>

#include "tests/e2e/harness/harness.h"
#include "tests/e2e/harness/listener.h"

namespace assay::e2e {
namespace {

using Tools = Scratch;
using EnforcedTools = Scratch;

TEST_F(Tools, LaterPoliciesAndFlagsAddToEarlierOnes) {
  put("../O/base.yaml", "fs: {deny: [/a]}\nnet: {mode: block}\nbaseline: none\n");
  put("../O/top.yaml", "extends: [./base.yaml, users]\nbaseline: system\n");
  put("last.yaml", "net: {mode: allow}\n");
  Fields shown = parse_json(run(assay("policy show --format json ../O/top.yaml last.yaml")).out);
  EXPECT_EQ(shown["/fs/deny/0/path"], "/a");
  EXPECT_EQ(shown["/fs/allow/0/path"], "/etc/passwd");
  EXPECT_EQ(shown["/baseline"] + " " + shown["/net/mode"], "system allow");
  EXPECT_TRUE(exited(run(sandbox("-p minimal -p users", {"cat", "/etc/passwd"})), 0));
}

TEST_F(Tools, BadExtendsPointsIntoTheFileAtFaultAndRunsNothing) {
  put("a.yaml", "extends: [./b.yaml]\n");
  const Fields faults = {{"extends: [./a.yaml]", "b.yaml:1:11: error: Policies extend each other"},
                         {"extends: [./c.yaml]", "b.yaml:1:11: error: Cannot read ./c.yaml"},
                         {"extends: [secret]", "did you mean \"secrets\"?"},
                         {"nett: {}", "b.yaml:1:1: error: Unknown key"}};
  for (const auto& [text, message] : faults) {
    put("b.yaml", text);
    EXPECT_TRUE(reported(run(assay("policy validate a.yaml")), 1, {message}));
    EXPECT_EQ(run(sandbox("-p a.yaml", shell("echo ran"))).out, "");
  }
}

TEST_F(Tools, ExtendsGoesSixteenDeepAndMergesASharedPolicyOnce) {
  put("0.yaml", "fs: {deny: [/a]}\n");
  for (int i = 1; i <= 17; ++i) {
    const std::string below = std::to_string(i - 1) + ".yaml";
    put(std::to_string(i) + ".yaml", "extends: [" + below + ", ../W/" += below + "]\n");
  }
  EXPECT_TRUE(has(run(assay("policy show 16.yaml")).out, "deny:\n    - {path: \"/a\"}\n\n"));
  for (const std::string arguments : {"17.yaml", "9.yaml 17.yaml"}) {
    EXPECT_TRUE(reported(run(assay("policy show " + arguments)), 1, {"limit of 16"}));
  }
}

TEST_F(EnforcedTools, WorkspaceStartsWithoutWarningInAnEmptyProject) {
  const Result result =
      expect_trials("-q -p workspace --fail-closed", {{"create new"}, {"mkdir docs"}});
  EXPECT_EQ(own_errors(result), "");
}

TEST_F(EnforcedTools, WorkspaceHidesEnvFilesButNotTheirTemplates) {
  for (const char* file : {".env", "app/.env.local", "app/.env.example"}) put(file);
  const Words cat = shell("cat .env; echo 1; cat app/.env.local; echo 2; cat app/.env.example");
  EXPECT_EQ(run(sandbox("-p workspace", cat)).out, "1\n2\ntext\n");
  EXPECT_EQ(run(cat).out, "text\n1\ntext\n2\ntext\n");
}

TEST_F(EnforcedTools, ExplainGivesTheRuleTheSymlinksAndTheKernelsView) {
  put("../H/.ssh/id");
  put_symlink("key", "../H/.ssh/id");
  put("p.yaml", contents(beside_tests("examples/conflict.yaml")));
  const Result result = run(assay("policy explain --format json p.yaml read key"));
  EXPECT_TRUE(exited(result, 1));
  Fields fields = parse_json(result.out);
  EXPECT_EQ(fields["/verdict"] + " " + fields["/rule"], "denied p.yaml:6");
  EXPECT_EQ(fields["/path"], absolute("H/.ssh/id"));
  EXPECT_EQ(fields["/symlinks/0/path"], absolute("W/key"));
  EXPECT_EQ(fields["/kernel/verdict"], "allowed");
  EXPECT_TRUE(has(fields["/kernel/reason"], "conflict"));
}

TEST_F(EnforcedTools, ExplainSaysWhatWouldAllowIt) {
  put("file");
  const Fields fixes = {{"minimal read /etc/passwd", "extends: users"},
                        {"minimal write file", "{path: \"${CWD}/file\", write: true}"},
                        {"minimal write new", "{path: \"${CWD}/**\", write: true}"},
                        {"../policy.yaml connect api.test:443", "net.connect: [\"api.test:443\"]"},
                        {"minimal connect ../O/s", "net.unix: "}};
  policy("net: {mode: block}");
  for (const auto& [question, fix] : fixes) {
    const Result result = run(assay("policy explain " + question));
    EXPECT_TRUE(exited(result, 1));
    EXPECT_TRUE(has(result.out, fix));
  }
  EXPECT_TRUE(exited(run(assay("policy explain minimal read file")), 0));
  EXPECT_TRUE(exited(run(assay("policy explain minimal bind nonsense")), 2));
  EXPECT_TRUE(has(run(assay("policy explain workspace read new/.env")).out,
                  "kernel: ALLOWED: it does not exist now"));
}

TEST_F(Tools, DiffExitsOneOnlyWhenAccessWidens) {
  const Result wider = run(assay("policy diff --format json minimal development"));
  EXPECT_TRUE(exited(wider, 1));
  EXPECT_TRUE(has(wider.out, absolute("W/x")));
  EXPECT_TRUE(exited(run(assay("policy diff development minimal")), 0));
  EXPECT_EQ(run(assay("policy diff - minimal"), run(assay("policy show minimal")).out).out,
            "No change in access.\n");
  EXPECT_TRUE(exited(run(assay("policy diff minimal absent.yaml")), 2));
}

/// Runs a line of the shell, in which "assay" is the program under test.
Result script(const std::string& line) {
  return run(shell("assay() { \"$0\" \"$@\"; }; " + line) + assay(""));
}

TEST_F(Tools, DiffNeverTakesTheNewExtendedFileForTheOld) {
  for (const std::string tree : {"../O/", ""}) {
    put(tree + "a.yaml", "extends: [./b.yaml]\n");
    put(tree + "b.yaml", "extends: minimal\n");
  }
  EXPECT_TRUE(exited(run(assay("policy diff ../O/a.yaml a.yaml")), 0));
  put("b.yaml", "extends: development\n");
  EXPECT_TRUE(exited(run(assay("policy diff ../O/a.yaml a.yaml")), 1));
  for (const char* line :
       {"cat ../O/a.yaml | assay policy diff - a.yaml", "assay policy diff a.yaml - <a.yaml",
        "cat ../O/a.yaml | assay policy diff /dev/fd/7 a.yaml 7<&0",
        "assay policy diff /dev/stdin a.yaml <../O/a.yaml",
        "mkfifo fifo; cat ../O/a.yaml >fifo & assay policy diff fifo a.yaml",
        "cp ../O/a.yaml old.yaml; assay policy diff old.yaml a.yaml"}) {
    const Result result = script(line);
    EXPECT_TRUE(reported(result, 2, {":1:11: error", "--base"})) << line;
    EXPECT_EQ(result.out, "");
  }
  EXPECT_TRUE(exited(run(assay("policy diff a.yaml ./a.yaml")), 0));
  EXPECT_TRUE(exited(script("assay policy validate - <a.yaml"), 0));
}

TEST_F(Tools, DiffNamesTheFileThatTwoPoliciesShare) {
  put("base.yaml", "extends: minimal\n");
  put("open.yaml", "extends: [./base.yaml]\n");
  put("closed.yaml", "extends: [./base.yaml]\nnet: {mode: block}\n");
  const Words warning = {"warning: Both policies extend " + absolute("W/base.yaml")};
  EXPECT_TRUE(reported(run(assay("policy diff open.yaml closed.yaml")), 0, warning));
  put("fixed.yaml", "extends: [" + absolute("W/base.yaml") + "]\n");
  EXPECT_TRUE(reported(script("assay policy diff - fixed.yaml <fixed.yaml"), 0, warning));
  EXPECT_EQ(run(assay("policy diff base.yaml closed.yaml")).err, "");
}

TEST_F(Tools, DiffCountsAWeakerBackendAndFollowingGit) {
  put("old.yaml", "backend: bpf-lsm\n");
  for (const char* text : {"backend: auto", "backend: bubblewrap", "backend: firejail",
                           "{backend: bpf-lsm, fs: {follow_git: true}}"}) {
    EXPECT_TRUE(exited(run(assay("policy diff old.yaml -"), text), 1)) << text;
  }
  EXPECT_TRUE(exited(run(assay("policy diff old.yaml -"), "backend: bpf-lsm"), 0));
}

TEST_F(Tools, ANameMeansTheSamePolicyWhateverTheDirectoryHolds) {
  put("../H/.config/assay/policies/mine.yaml", "extends: minimal\n");
  for (const std::string name : {"minimal", "mine"}) {
    put(name, "nett: {}\n");
    for (const char* command : {"explain % read file", "validate --static %", "show %", "test %",
                                "diff % %", "compile --static --target json %"}) {
      const auto with = [&](const std::string& operand) {
        Words words = assay(std::string("policy ") + command);
        std::ranges::replace(words, std::string("%"), operand);
        return run(words);
      };
      EXPECT_TRUE(exited(with(name), 0)) << command;
      EXPECT_TRUE(has(with("./" + name).err, "Unknown key")) << command;
    }
  }
}

TEST_F(EnforcedTools, ExplainAgreesWithTheKernelOnDescriptors) {
  put("none.yaml",
      "baseline: none\nfs: {allow: [{path: /usr/**, read: true, execute: true}, "
      "{path: /bin/**, read: true, execute: true}, "
      "{path: /lib*/**, read: true, execute: true}]}\n");
  put_symlink("log", "/dev/stderr");
  struct Case {
    std::string policy, op, path, redirection;
    bool allowed;
  };
  const Case cases[] = {
      {"minimal", "write", "/dev/stdout", "", true},
      {"none.yaml", "write", "/dev/stdout", "", true},
      {"minimal", "read", "/dev/stdin", "", true},
      {"minimal", "write", "log", "", true},
      {"minimal", "write", "/dev/fd/7", "7>&1", true},
      {"minimal", "write", "/proc/self/fd/7", "7>&1", true},
      {"minimal", "write", "/proc/thread-self/fd/1", "", true},
      {"minimal", "write", "/dev/stdout", ">>../O/file", true},
      {"minimal", "read", "/dev/fd/7", "7<../O/file", true},
      {"minimal", "write", "/dev/stdin", "<../O/file", false},
      {"minimal", "read", "/dev/fd/7", "7>>../O/file", false},
      {"none.yaml", "write", "/dev/stdout", ">>../O/file", false},
  };
  for (const Case& c : cases) {
    SCOPED_TRACE(c.policy + " " + c.op + " " + c.path + " " + c.redirection);
    put("../O/file", "");
    const std::string keep = c.redirection.starts_with('7') ? " --keep-fd 7" : "";
    const Result real = script("assay sandbox -q -p " + c.policy + keep + " -- sh -c 'true " +
                               (c.op == "read" ? "<" : ">>") + c.path + "' " + c.redirection);
    EXPECT_EQ(real.status == 0, c.allowed) << real.err;
    const Result said = script("assay policy explain " + c.policy + " " + c.op + " " + c.path +
                               " " + c.redirection);
    EXPECT_TRUE(exited(said, c.allowed ? 0 : 1));
    EXPECT_TRUE(has(said.out + contents("../O/file"), "kernel: the same"));
    EXPECT_FALSE(has(said.out, "/proc/**"));
  }
  EXPECT_TRUE(reported(run(assay("policy explain minimal write /dev/fd/77")), 2, {"not open"}));
  put("p.yaml", "tests: [{op: write, path: /dev/stdout, expect: allow}]\n");
  for (const std::string how : {"", "--static", "--live", "--live >../O/file"}) {
    EXPECT_TRUE(exited(script("assay policy test p.yaml " + how), 0)) << how;
  }
}

TEST_F(EnforcedTools, ExplainSaysThatReplacingAFileLosesItsGrant) {
  for (const std::string granted : {"../O/file", "../O/**"}) {
    const bool lost = granted == "../O/file";
    put("../O/file");
    const std::string option = policy("fs: {allow: [{path: " + granted + ", read: true}]}");
    const Result said = run(assay("policy explain ../policy.yaml read ../O/file"));
    EXPECT_TRUE(exited(said, 0));
    EXPECT_TRUE(has(said.out, lost ? "replacing the file" : "kernel: the same"));

    Process reader(sandbox(option, shell("cat ../O/file; read go; cat ../O/file")));
    reader.await("text\n");
    put("../O/new");
    must(rename("../O/new", "../O/file") == 0, "replace the file");
    EXPECT_TRUE(exited(reader.finish(), lost ? 1 : 0));
  }
}

TEST_F(Tools, ImportAnchorsClaudeSettingsByTheirScope) {
  const std::string settings = R"j({"sandbox": {"filesystem": {"denyRead": ["./creds"]}}})j";
  const auto denies = [&](const std::string& line, const std::string& root, bool doubted) {
    const Result result = script(line);
    EXPECT_TRUE(has(result.out, "\"" + root + "/creds\"")) << line;
    EXPECT_EQ(static_cast<bool>(has(result.err, "Paths like this one start at")), doubted) << line;
  };
  for (const char* file :
       {"../H/.claude/settings.json", ".claude/settings.json", ".claude/settings.local.json",
        "../O/settings.json", "../O/managed-settings.json"}) {
    put(file, settings);
  }
  put_symlink("link.json", "../H/.claude/settings.json");
  const std::string import = "assay policy import --from claude-settings ";
  denies(import + "~/.claude/settings.json", "${HOME}/.claude", false);
  denies(import + "link.json", "${HOME}/.claude", false);
  denies(import + "- <~/.claude/settings.json", "${HOME}/.claude", false);
  denies("cd ~/.claude; " + import + "settings.json", "${HOME}/.claude", false);
  denies("export CLAUDE_CONFIG_DIR=../O; " + import + "../O/settings.json", absolute("O"), false);
  denies(import + ".claude/settings.json", "${CWD}", false);
  denies(import + ".claude/settings.local.json", "${CWD}", false);
  denies(import + "../O/settings.json", absolute("O"), true);
  denies(import + "../O/managed-settings.json", "${CWD}", true);
  denies("cat ~/.claude/settings.json | " + import + "-", "${CWD}", true);
}

TEST_F(Tools, ListFlagsTakeCommas) {
  for (const char* name : {"A_TOKEN", "B_TOKEN", "C_TOKEN"}) setenv(name, "x", 1);
  const Words show = shell("echo $A_TOKEN,$B_TOKEN,$C_TOKEN");
  EXPECT_EQ(run(sandbox("--env-allow A_TOKEN,B_TOKEN", show)).out, "x,x,\n");
  EXPECT_EQ(run(assay("sandbox --env-allow") + Words{"A_TOKEN, C_*", "--"} + show).out, "x,,x\n");
  EXPECT_TRUE(exited(run(sandbox("--env-allow A_TOKEN,", show)), 2));
  EXPECT_EQ(run(sandbox("--env A_TOKEN=1,B_TOKEN=2", show)).out, "1,B_TOKEN=2,,\n");
  EXPECT_EQ(script("assay sandbox --keep-fd 7,8 -- sh -c 'echo a >&7; echo b >&8' 7>&1 8>&1").out,
            "a\nb\n");
}

TEST_F(EnforcedTools, ConnectTakesCommas) {
  const std::array<Listener, 3> servers = {Listener(kIpv4), Listener(kIpv4), Listener(kIpv4)};
  expect_trials("--connect " + servers[0].address() + "," + servers[1].address(),
                {{"connect " + servers[0].address()},
                 {"connect " + servers[1].address()},
                 {"connect " + servers[2].address(), "EACCES"}});
}

TEST_F(Tools, TestNamesEachFailure) {
  put("p.yaml",
      "extends: minimal\ntests:\n- {op: read, path: absent, expect: allow}\n"
      "- {op: read, path: file, expect: deny}\n");
  const Result result = run(assay("policy test p.yaml"));
  EXPECT_TRUE(exited(result, 1));
  EXPECT_TRUE(has(result.out, "FAIL  p.yaml:4: deny read file: allowed by builtin:minimal:"));
  EXPECT_TRUE(has(result.out, "1 passed, 1 failed"));
}

TEST_F(EnforcedTools, LiveTestSeesWhatTheKernelDoesAndChangesNothing) {
  put("../H/.ssh/id");
  put("file");
  put_program("program", "#!/bin/sh\n: >ran\n");
  const std::string rest = R"(
fs:
  allow: [{path: ./**, read: true, write: true, execute: true}, {path: ~/**, read: true}]
  deny: [~/.ssh]
tests:
- {op: read, path: ~/.ssh/id, expect: deny}
- {op: write, path: file, expect: allow}
- {op: write, path: new, expect: allow}
- {op: write, path: ~/new, expect: deny}
- {op: execute, path: program, expect: allow}
)";
  put("../O/auto.yaml", "backend: auto" + rest);
  put("../O/degraded.yaml", rest);
  const Result result = run(assay("policy test --live --format json ../O/auto.yaml"));
  EXPECT_TRUE(exited(result, 0));
  EXPECT_FALSE(has(result.out, "not_tried"));
  EXPECT_TRUE(exited(run(assay("policy test ../O/degraded.yaml")), 0));
  EXPECT_TRUE(has(run(assay("policy test --live ../O/degraded.yaml")).out, "3 passed, 2 failed"));
  EXPECT_EQ(listing("."), (Words{"file", "program"}));
  EXPECT_EQ(contents("file"), "text\n");
}

TEST_F(EnforcedTools, LearnedPolicyRepeatsTheRunAndNoMore) {
  for (const char* file : {"../H/data/used", "../H/data/unused", "../H/.ssh/id"}) put(file);
  const Listener server(kIpv4);
  const Listener other(kIpv4);
  const Listener local("../O/socket");
  const Trials work = {{"read ../H/data/used"},
                       {"create out"},
                       {"connect " + server.address()},
                       {"connect ../O/socket"}};
  Trials seen = work;
  seen.push_back({"read ../H/.ssh/id"});
  const Result learning = expect_outcomes(assay("policy learn -o ../p.yaml --"), seen);
  EXPECT_TRUE(reported(learning, 0, {"UNCONFINED", "${HOME}/.ssh/id is in a credential store"}));
  unlink("out");
  expect_trials("-p ../p.yaml --fail-closed", work);
  expect_trials("-p ../p.yaml", {{"read ../H/data/unused", "EACCES"},
                                 {"read ../H/.ssh/id", "EACCES"},
                                 {"connect " + other.address(), "EACCES"}});
}

TEST_F(EnforcedTools, HostileNamesSurviveLearningOrAreRefusedByName) {
  const Words names = {"a b", "q\"'", "new\nline", "*", "${HOME}", "\\?"};
  Words files;
  for (const std::string& name : names) {
    files.push_back(absolute(("H/" + name).append("/").append(name)));
    put(files.back());
  }
  put("../H/*/other");
  put("../H/caf\xE9");
  const Words reading = Words{"cat"} + files;
  run(sandbox("--audit --audit-log ../log", reading + Words{"../H/caf\xE9"}));
  const Result result = run(assay("policy learn --from-log ../log"));
  EXPECT_TRUE(reported(result, 0, {"${HOME}/caf\\xe9 is not UTF-8"}));
  EXPECT_TRUE(exited(run(sandbox(policy(result.out), reading)), 0));
  expect_trials(policy(result.out), {{"read ../H/*/other", "EACCES"}});
}

TEST_F(Tools, LearnKeepsTheCommandsOutputOutOfThePolicyAndSaysWhenItFailed) {
  const Result result = run(assay("policy learn --format json --") + shell("echo noise; exit 3"));
  EXPECT_TRUE(reported(result, 1, {"noise", "did not succeed"}));
  EXPECT_EQ(parse_json(result.out)["/net/mode"], "block");
  EXPECT_TRUE(exited(run(assay("policy learn -- no-such-command")), 127));
  EXPECT_TRUE(reported(run(assay("policy learn --from-log -"), "\n{\"op\":"), 2, {"<stdin>:2:1"}));
}

TEST_F(Tools, ValidateSuggestsTheImportAndItsResultIsValid) {
  put("profile.toml", "fs_readable = [\"/usr\"]\n");
  EXPECT_TRUE(reported(run(assay("policy validate profile.toml")), 1,
                       {"assay policy import --from sandlock profile.toml"}));
  EXPECT_TRUE(exited(run(assay("policy import --from sandlock -o p.yaml profile.toml")), 0));
  EXPECT_TRUE(exited(run(assay("policy validate --static p.yaml")), 0));
}

TEST_F(Tools, NoCommandReplacesAFileUnasked) {
  put("profile.toml", "fs_readable = [\"/usr\"]\n");
  for (const std::string command : {"init", "import --from sandlock profile.toml", "learn"}) {
    const Words rest = command == "learn" ? Words{"--", "touch", "ran"} : Words{};
    put("kept");
    EXPECT_TRUE(reported(run(assay("policy " + command + " -o kept") + rest), 2, {"--force"}));
    EXPECT_EQ(contents("kept"), "text\n");
    EXPECT_FALSE(exists("ran"));
    EXPECT_TRUE(exited(run(assay("policy " + command + " -o kept --force") + rest), 0));
    EXPECT_TRUE(has(contents("kept"), "version:"));
  }
}

TEST_F(Tools, StarterPolicyPassesItsOwnTests) {
  EXPECT_TRUE(exited(run(assay("policy init")), 0));
  EXPECT_TRUE(contents("assay.yaml").starts_with("# yaml-language-server: $schema="));
  EXPECT_TRUE(exited(run(assay("policy validate --static --strict assay.yaml")), 0));
  EXPECT_TRUE(has(run(assay("policy test assay.yaml")).out, "3 passed, 0 failed"));
}

TEST_F(Tools, CiFormatsCarryTheDiagnosticAndTheStatus) {
  put("p.yaml", "nett: {}\n");
  const Result github = run(assay("policy validate --static --format github p.yaml"));
  EXPECT_TRUE(exited(github, 1));
  EXPECT_TRUE(has(github.out, "::error file=p.yaml,line=1"));
  Fields sarif = parse_json(run(assay("policy validate --static --format sarif p.yaml")).out);
  EXPECT_EQ(sarif["/runs/0/results/0/ruleId"], "unknown-key");
}

}  // namespace
}  // namespace assay::e2e
