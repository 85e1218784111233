// Policies in another tool's format, or with another tool's syntax in them.

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using ForeignSyntax = Scratch;
using EnforcedImport = Scratch;

TEST_F(ForeignSyntax, ImportTellsTheFormatThatValidateNames) {
  const Fields files = {{"srt", R"({"filesystem": {"allowWrite": ["."]}})"},
                        {"codex", "sandbox_mode = 'workspace-write'"},
                        {"nono", R"({"extends": "default", "workdir": {"access": "read"}})"},
                        {"claude-settings", R"j({"permissions": {"deny": ["Read(.env)"]}})j"}};
  for (const auto& [format, text] : files) {
    put("theirs", text);
    EXPECT_TRUE(reported(run(assay("policy validate ./theirs")), 1, {"import --from " + format}));
    EXPECT_TRUE(reported(run(assay("policy import theirs --force -o p.yaml")), 0,
                         {"The format is " + format}));
    EXPECT_TRUE(exited(run(assay("policy validate --static p.yaml")), 0)) << format;
  }
  EXPECT_TRUE(
      reported(run(assay("policy import p.yaml")), 1, {"Cannot tell the format", "--from"}));
}

TEST_F(EnforcedImport, ResultWritesTheProjectAndKeepsItsDeny) {
  const std::string secret = absolute("O") + "/secret";
  put(secret);
  const Words files = {
      R"({"filesystem": {"allowWrite": ["."], "denyRead": [")" + secret + R"("]}})",
      "default_permissions = 'p'\n[permissions.p.filesystem]\n':root' = 'read'\n"
      "':workspace_roots' = 'write'\n'" +
          secret + "' = 'deny'",
      R"({"workdir": {"access": "readwrite"}, "filesystem": {"read": [")" + absolute("O") +
          R"("], "deny": [")" + secret + R"("]}})"};
  put("../O/open", "open\n");
  put("src/out", "");
  const Words work = shell("echo made >src/out; cat src/out ../O/open ../O/secret");
  ASSERT_EQ(run(work).out, "made\nopen\ntext\n");
  for (const std::string& text : files) {
    put("src/out", "");
    ASSERT_TRUE(exited(run(assay("policy import - --force -o ../p.yaml"), text), 0)) << text;
    EXPECT_EQ(run(sandbox("-p ../p.yaml", work)).out, "made\nopen\n") << text;
  }
}

TEST_F(ForeignSyntax, SlipKeepsTheVerdictAndIsShownWhenTheCommandFails) {
  put("src/a.c");
  const Fields slips = {
      {R"(fs: {allow: [{path: "src/*.{c,h}", read: true}]})", R"("src/*.c", "src/*.h")"},
      {R"(env: {set: {CACHE: "$HOME/$NAME"}})", "${HOME}/${env:NAME}"}};
  for (const auto& [text, fix] : slips) {
    put("p.yaml", text);
    EXPECT_TRUE(reported(run(assay("policy validate --static --strict p.yaml")), 0, {fix}));
    EXPECT_TRUE(reported(run(sandbox("-q -p p.yaml", {"false"})), 1, {fix}));
    EXPECT_FALSE(has(run(sandbox("-p p.yaml", {"true"})).err, fix));
  }
  put("p.yaml", R"(env: {set: {PATH: "$HOME/bin:$PATH"}})");
  EXPECT_TRUE(reported(run(sandbox("-p p.yaml", {"true"})), 127, {"${env:PATH}", "not found"}));

  put("p.yaml", "syscalls: {allow: []}");
  const std::string cause = "syscalls.allow is empty";
  EXPECT_TRUE(reported(run(assay("policy validate --static --strict p.yaml")), 0, {cause}));
  EXPECT_PRED2(has, run(sandbox("-q -p p.yaml", {"true"})).err, cause);
}

TEST_F(ForeignSyntax, DenyThatGuardsNothingIsShownBeforeTheCommandStarts) {
  const std::string fix = R"(".env", ".env.local")";
  put("p.yaml", R"(fs: {deny: [".env, .env.local"]})");
  EXPECT_TRUE(reported(run(assay("policy validate --static --strict p.yaml")), 0, {fix}));
  EXPECT_TRUE(reported(run(sandbox("-q -p p.yaml", {"true"})), 0, {fix}));
  put("p.yaml", R"(fs: {deny: ["!.env.example"]})");
  EXPECT_TRUE(reported(run(sandbox("-q -p p.yaml", {"true"})), 0, {"except: [NAME]"}));
}

TEST_F(ForeignSyntax, ErrorNamesTheFormThatWorks) {
  const Fields faults = {{"[a, b]", "one rule for each path"},
                         {R"("a.{c,h}")", R"("a.c", "a.h")"},
                         {R"("${CARGO_HOME}/**")", "${env:CARGO_HOME}"}};
  for (const auto& [path, fix] : faults) {
    put("p.yaml", "fs: {allow: [{read: true, path: " + path + "}]}");
    EXPECT_TRUE(reported(run(assay("policy validate p.yaml")), 1, {fix}));
  }
}

}  // namespace
}  // namespace assay::e2e
