// assay policy validate, list, show and schema.

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Validate = Scratch;
using Catalog = Scratch;

TEST_F(Validate, ReportsIndependentErrorsInOneRun) {
  put("p.yaml", "fs:\n  allow:\n    - path: absent\n      wirte: true\n");
  EXPECT_TRUE(reported(run(assay("policy validate p.yaml")), 1,
                       {"p.yaml:3:13: error: Path not found", "[path-not-found]",
                        "p.yaml:4:7: error: Invalid permission \"wirte\" [invalid-permission]",
                        "did you mean \"write\"?"}));
}

TEST_F(Validate, ExitStatusTellsProblemsFromFailures) {
  put("good.yaml", "net: {mode: block}\n");
  put("warns.yaml", "fs: {allow: [{path: ./**}]}\n");
  const std::map<std::string, int> statuses = {
      {"good.yaml", 0},         {"warns.yaml", 0}, {"--strict warns.yaml", 1},
      {"good.yaml no.yaml", 2}, {"", 2},           {"--abi x good.yaml", 2}};
  for (const auto& [arguments, status] : statuses) {
    EXPECT_TRUE(exited(run(assay("policy validate --static " + arguments)), status)) << arguments;
  }
}

TEST_F(Validate, StaticLeavesTheDiskAndTheKernelOut) {
  put("p.yaml", "fs: {allow: [{path: /no/such/place/**, read: true}]}\n");
  const Words without_landlock = failing("ENOSYS", "landlock_create_ruleset");
  EXPECT_TRUE(exited(run(without_landlock + assay("policy validate --static --strict p.yaml")), 0));
  EXPECT_TRUE(reported(run(without_landlock + assay("policy validate p.yaml")), 1,
                       {"[path-not-found]", "[unenforceable]"}));
}

TEST_F(Validate, JsonFromStandardInputHasEveryField) {
  const Result result = run(assay("policy validate --abi 7 --format json -"),
                            contents(beside_tests("examples/conflict.yaml")));
  EXPECT_TRUE(exited(result, 1));
  Fields fields = parse_json(result.out);
  EXPECT_EQ(fields["/diagnostics/0/code"], "conflict");
  EXPECT_EQ(fields["/diagnostics/0/severity"], "error");
  EXPECT_EQ(fields["/diagnostics/0/file"], "<stdin>");
  EXPECT_EQ(fields["/diagnostics/0/line"], "6");
  EXPECT_EQ(fields["/diagnostics/0/column"], "13");
  EXPECT_EQ(fields["/diagnostics/0/related/0/line"], "3");
  EXPECT_TRUE(has(fields["/diagnostics/0/message"], "Conflict detected"));
  EXPECT_TRUE(has(fields["/diagnostics/0/hint"], "backend: auto"));
}

TEST_F(Validate, EndlessInputIsRefused) {
  EXPECT_TRUE(reported(run(assay("policy validate /dev/zero")), 1, {"[limit-exceeded]"}));
}

TEST_F(Catalog, FindsBuiltInsThenTheUsersOwn) {
  put("../H/.config/assay/policies/mine.yaml", "net: {mode: block}\n");
  put("../H/.config/assay/policies/minimal.yaml", "net: {mode: block}\n");
  const std::string names = run(assay("policy list")).out;
  for (const char* name : {"minimal", "development", "mcp-server", "mine"}) {
    EXPECT_TRUE(has(names, name));
  }
  EXPECT_TRUE(has(run(assay("policy show mine")).out, "mode: block"));
  EXPECT_TRUE(has(run(assay("policy show minimal")).out, "mode: audit"));
}

TEST_F(Catalog, EveryCommandHasHelpWithAnExample) {
  Words commands = {""};
  for (size_t i = 0; i < commands.size(); ++i) {
    const std::string help = run(assay(commands[i] + " --help")).out;
    EXPECT_TRUE(has(help, "Example:\n  assay" + commands[i] + " "));
    const size_t list = help.find("Commands:\n");
    if (list == std::string::npos) continue;
    for (const std::string& line :
         pieces(help.substr(list, help.find("\n\n", list) - list), '\n')) {
      if (line[0] == ' ') commands.push_back(commands[i] + " " + pieces(line, ' ')[0]);
    }
  }
  EXPECT_GT(commands.size(), 15U);
  EXPECT_TRUE(run(assay("--version")).out.starts_with("assay 0."));
}

TEST_F(Catalog, NaturalGuessesLeadToTheRightWords) {
  put("mine.yaml", "name: mine");
  EXPECT_EQ(run(assay("help")).out, run(assay("--help")).out);
  EXPECT_TRUE(has(run(assay("sandbox --help")).out, "sandbox [OPTIONS] [--] COMMAND"));
  EXPECT_TRUE(reported(run(assay("validate mine.yaml")), 2, {"did you mean \"policy validate\""}));
  EXPECT_TRUE(reported(run(assay("policy show mine")), 2, {"write ./mine.yaml"}));
}

TEST_F(Catalog, WhatShowPrintsShowsTheSame) {
  const std::string shown = run(assay("policy show mcp-server")).out;
  put("copy.yaml", shown);
  EXPECT_TRUE(has(shown, "${HOME}/.ssh/**"));
  EXPECT_EQ(run(assay("policy show copy.yaml")).out, shown);
}

}  // namespace
}  // namespace assay::e2e
