// A deny inside an allow under backend auto, by masks, supervision and carving.

#include <csignal>
#include <cstdio>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

/// A mask answers in the words of its mount, and carving in Landlock's.
constexpr const char* kRefused = "EACCES|ENOENT|EROFS|EBUSY|EXDEV|EPERM";

/// The project is granted in full, but for `denies`.
std::string project_without(const std::string& denies) {
  return policy(
      "backend: auto\nfail_closed: true\n"
      "fs:\n  allow: [{path: ./**, read: true, write: true, execute: true}]\n  deny: [" +
      denies + "]\n");
}

/// These tests meet masks where the host has namespaces, and supervision where it withholds them.
class EnforcedDeny : public Scratch {
 protected:
  void SetUp() override {
    Scratch::SetUp();
    for (const char* file : {".env", "README", "src/main.c", "config/app", "config/keys/id"}) {
      put(file);
    }
    options_ = project_without(".env, config/keys/**");
  }

  const std::string& options() const { return options_; }

 private:
  std::string options_;
};

using EnforcedDenyInHome = Scratch;

TEST_F(EnforcedDeny, DeniedPathsAreClosedAndTheRestIsNot) {
  const Result result = expect_trials(options(), {{"update README"},
                                                  {"update config/app"},
                                                  {"create src/new.c"},
                                                  {"list ."},
                                                  {"read .env", "EACCES"},
                                                  {"write .env", kRefused},
                                                  {"read config/keys/id", kRefused},
                                                  {"create config/keys/new", kRefused},
                                                  {"truncate .env", "EACCES|EINVAL"},
                                                  {"unlink .env", kRefused}});
  EXPECT_TRUE(has(result.err, "FS:  enforced"));
}

TEST_F(EnforcedDeny, NewFileWorksBesideTheDeny) {
  const bool masks = masks_expected();
  const Result result = expect_trials(options() + " -v", {{"create new"}});
  EXPECT_TRUE(has(result.err, masks ? "): mask" : "): supervision"));
  EXPECT_FALSE(has(result.err, "nothing can be created"));
  EXPECT_EQ(static_cast<bool>(admits(result, "masked path")), masks) << result.err;
}

TEST_F(EnforcedDeny, CarvesWithoutNamespacesOrASupervisor) {
  const Words bare_host = failing("EPERM", "namespaces,process_vm_readv");
  const Result result = expect_trials(
      options() + " -v",
      {{"update README"}, {"create src/new.c"}, {"read .env", "EACCES"}, {"create new", "EACCES"}},
      bare_host);
  EXPECT_TRUE(reported(result, 0, {"): carve", "nothing can be created", "FS:  enforced"}));
  EXPECT_TRUE(has(run(bare_host + assay("doctor -p ../policy.yaml")).out, "NARROWER at"));
}

TEST_F(EnforcedDeny, NoOtherPathLeadsIn) {
  put_symlink("src/old-link", "../.env");
  put_symlink("src/directory-link", "../config/keys");
  expect_trials(options(), {{"symlink ../.env src/new-link"},
                            {"read src/new-link", kRefused},
                            {"read src/old-link", kRefused},
                            {"read src/directory-link/id", kRefused},
                            {"read src/../.env", kRefused},
                            {"read ../W/config/../config/keys/id", kRefused},
                            {"read /proc/self/cwd/.env", kRefused},
                            {"read /proc/self/root" + absolute("W/.env"), kRefused},
                            {"read /proc/" + std::to_string(getpid()) + "/cwd/.env", kRefused}});
}

TEST_F(EnforcedDeny, NoNewNameLeadsIn) {
  expect_trials(options(), {{"link .env src/link", kRefused},
                            {"link .env link", kRefused},
                            {"link config/keys/id src/id", kRefused},
                            {"rename .env src/moved", kRefused},
                            {"rename README .env", kRefused},
                            {"rename config/keys src/keys", kRefused},
                            {"rename config renamed", kRefused}});
}

TEST_F(EnforcedDeny, WorkingDirectoryInsideTheDenyLeadsNowhere) {
  const std::string denying = policy("{backend: auto, fs: {deny: [./**]}}");
  const Result result = run(sandbox(denying + " -w config/keys --rw ../..", probe({"read id"})));
  EXPECT_FALSE(has(result.out, "OK"));
  EXPECT_TRUE(has(result.out, "read id: E") || exited(result, 2)) << result.err;
  expect_outcomes(sandbox("-w config/keys --rw ../..", {}), {{"read id"}});
}

TEST_F(EnforcedDeny, InheritedDirectoryDescriptorLeadsNowhere) {
  expect_trials(options() + " --keep-fd 3 --keep-fd 4",
                {{"read-at 3 README"},
                 {"read-at 3 .env", kRefused},
                 {"read /proc/self/fd/3/.env", kRefused},
                 {"read-at 4 id", kRefused}},
                after("exec 3<. 4<config/keys"));
  expect_trials(options(), {{"read-at 0 .env", kRefused}}, after("exec <."));
}

TEST_F(EnforcedDeny, BindMountAliasIsDeniedToo) {
  put_directory("src/alias");
  const Words aliased = probe({"bind-mount", "config", "src/alias"});
  if (!masks_expected()) {
    EXPECT_TRUE(has(run(aliased + Words{"true"}).err, "bind-mount: E"));
    return;
  }
  const Trials trials = {{"read src/alias/app"}, {"read src/alias/keys/id", kRefused}};
  expect_trials(options(), trials, aliased);
  expect_trials(options(), trials, aliased + failing("EPERM", "namespaces"));
}

TEST_F(EnforcedDeny, DenyOnASymlinkCoversItsTarget) {
  put_symlink("shortcut", "src/main.c");
  expect_trials(project_without("shortcut"),
                {{"read README"}, {"read shortcut", kRefused}, {"read src/main.c", kRefused}});
}

TEST_F(EnforcedDeny, EarlierHardLinkIsWarnedOf) {
  must(link(".env", "src/twin") == 0, "make a hard link");
  const Result result = expect_trials(options() + " -q", {{"read .env", "EACCES"}});
  EXPECT_TRUE(has(result.err, "has other names"));
}

TEST_F(EnforcedDeny, OnlyWriteLeavesHooksReadableAndUnchangeable) {
  put_program(".git/hooks/pre-commit");
  put(".git/objects/object");
  expect_trials(project_without("{path: .git/hooks/**, only: [write]}"),
                {{"read .git/hooks/pre-commit"},
                 {"execute .git/hooks/pre-commit"},
                 {"create .git/objects/new"},
                 {"write .git/hooks/pre-commit", kRefused},
                 {"create .git/hooks/post-commit", kRefused},
                 {"rename src/main.c .git/hooks/pre-push", kRefused},
                 {"link .git/hooks/pre-commit src/hook", kRefused},
                 {"rename .git/hooks .git/old-hooks", kRefused},
                 {"rename .git .old-git", kRefused}});
}

TEST_F(EnforcedDeny, OnlyExecuteLeavesTheOtherRights) {
  put_program("downloads/program");
  put_program("src/program");
  expect_trials(project_without("{path: downloads/**, only: [execute]}"),
                {{"execute src/program"},
                 {"update downloads/program"},
                 {"execute downloads/program", "EACCES"}});
}

TEST_F(EnforcedDeny, OptionalGuardsOnlyWhatExistsAtLaunch) {
  expect_trials(project_without("{path: absent, optional: true}"), {{"create absent"}});
  expect_trials(project_without("{path: absent, optional: true}"), {{"read absent", "EACCES"}});
}

TEST_F(EnforcedDeny, PatternsMatchAtAnyDepthAndDotfiles) {
  for (const char* file : {"src/a/b/prod.env", "src/a/b/env", "src/key1.pem", "src/key10.pem"}) {
    put(file);
  }
  expect_trials(project_without("'**/*.env', 'src/key?.pem'"), {{"read src/a/b/env"},
                                                                {"read src/key10.pem"},
                                                                {"read .env", "EACCES"},
                                                                {"read src/a/b/prod.env", "EACCES"},
                                                                {"read src/key1.pem", "EACCES"}});
}

TEST_F(EnforcedDeny, AbsentPathGetsNoPlaceholderAndCannotBeMade) {
  const Words before = listing(".");
  Process process(sandbox(project_without(".bashrc"), probe({"create .bashrc", "wait"})));
  EXPECT_EQ(process.await("\n"), "create .bashrc: EACCES");
  EXPECT_EQ(listing("."), before);
  kill(process.pid(), SIGKILL);
  EXPECT_TRUE(exited(process.finish(), -SIGKILL));
  EXPECT_EQ(listing("."), before);
}

TEST_F(EnforcedDeny, MasksDoNotShowOutside) {
  Process process(sandbox(options(), probe({"read .env", "wait"})));
  process.await("read .env: EACCES");
  EXPECT_EQ(contents(".env"), "text\n");
  EXPECT_EQ(listing("config/keys"), Words{"id"});
}

TEST_F(EnforcedDenyInHome, WhatAppearsOrIsReplacedMidRunStaysUnreadable) {
  put("../H/notes");
  put("../H/.netrc");
  const std::string options = policy(
      "{backend: auto, fs: {allow: [{path: ~/**, read: true}], deny: [~/.aws/**, ~/.netrc]}}");
  Process process(sandbox(options, probe({"read ../H/notes", "wait", "read ../H/.aws/credentials",
                                          "read ../H/.netrc"})));
  EXPECT_EQ(process.await("\n"), "read ../H/notes: OK");
  put("../H/.aws/credentials");
  put("../H/.netrc.new");
  must(std::rename("../H/.netrc.new", "../H/.netrc") == 0, "replace a file");
  EXPECT_TRUE(
      has(process.finish().out, "read ../H/.aws/credentials: EACCES\nread ../H/.netrc: EACCES\n"));
}

TEST_F(EnforcedDenyInHome, McpServerStartedThereStaysConfined) {
  setenv("HOME", absolute("W").c_str(), 1);
  for (const char* file : {"notes", "project/file", ".ssh/id", ".aws/credentials", "../O/secret"}) {
    put(file);
  }
  const Result result = expect_trials("-p mcp-server", {{"read notes"},
                                                        {"read project/file"},
                                                        {"read .ssh/id", "EACCES"},
                                                        {"read .aws/credentials", "EACCES"},
                                                        {"read ../O/secret", "EACCES"}});
  EXPECT_TRUE(has(result.err, "FS:  enforced"));
}

}  // namespace
}  // namespace assay::e2e
