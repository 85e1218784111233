#include "cli/render/ci_formats.h"

#include <gtest/gtest.h>

#include "base/json.h"

namespace assay {
namespace {

/// The word "clé" on the second line of `file`.
Span word_in(const std::string& file) {
  return SpanFinder(std::make_shared<const Source>(Source{file, "a\né: clé\n"})).at(6, 4);
}

Json run_of(const Diagnostics& diagnostics) {
  return Json::parse(to_sarif(diagnostics))["runs"][0];
}

TEST(Sarif, ACleanRunHasAnEmptyListOfResults) {
  const Json log = Json::parse(to_sarif({}));
  EXPECT_EQ(log["version"], "2.1.0");
  EXPECT_EQ(log["runs"], Json::parse(R"([{"tool": {"driver": {"name": "assay", "rules": []}},
                                          "columnKind": "unicodeCodePoints", "results": []}])"));
}

TEST(Sarif, AResultHasItsPlacesInCodePoints) {
  Diagnostic conflict(Code::Conflict, word_in("./p.yaml"), "Conflict detected", "use auto");
  conflict.related.push_back({start_of("base.yaml"), "allowed here"});
  EXPECT_EQ(run_of({conflict})["results"][0], Json::parse(R"({
    "ruleId": "conflict", "ruleIndex": 0, "level": "error",
    "message": {"text": "Conflict detected\nhint: use auto"},
    "locations": [{"physicalLocation": {"artifactLocation": {"uri": "p.yaml"},
                   "region": {"startLine": 2, "startColumn": 4, "endColumn": 7}}}],
    "relatedLocations": [{"id": 0,
      "physicalLocation": {"artifactLocation": {"uri": "base.yaml"},
                           "region": {"startLine": 1, "startColumn": 1}},
      "message": {"text": "allowed here"}}]})"));
}

TEST(Sarif, ListsEachRuleOnceWithItsUsualLevel) {
  Diagnostics diagnostics;
  for (const Code code : {Code::NoRights, Code::NamesVisible, Code::NoRights}) {
    diagnostics.emplace_back(code, word_in("p"), "text", "");
  }
  diagnostics[0].severity = Severity::Error;
  const Json run = run_of(diagnostics);
  EXPECT_EQ(run["tool"]["driver"]["rules"], Json::parse(R"([
    {"id": "no-rights", "defaultConfiguration": {"level": "warning"}},
    {"id": "names-visible", "defaultConfiguration": {"level": "note"}}])"));
  EXPECT_EQ(run["results"][0]["level"], "error");
  EXPECT_EQ(run["results"][1]["ruleIndex"], 1);
  EXPECT_EQ(run["results"][2]["ruleIndex"], 0);
}

TEST(Sarif, EscapesFileNames) {
  const auto uri = [](const std::string& file) {
    const Json run = run_of({{Code::Syntax, word_in(file), "text", ""}});
    return run["results"][0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"];
  };
  EXPECT_EQ(uri("a:b/c d#?%é\xff.yaml"), "a%3Ab/c%20d%23%3F%25%C3%A9%FF.yaml");
  EXPECT_EQ(uri("/etc/p.yaml"), "file:///etc/p.yaml");
  EXPECT_EQ(uri("<stdin>"), "%3Cstdin%3E");
}

TEST(Sarif, AMessageFormsNoPlaceholderOrLink) {
  const Json run = run_of({{Code::Syntax, word_in("p"), "{0} [a](b)", "write [write]"}});
  EXPECT_EQ(run["results"][0]["message"]["text"], "{{0}} \\[a\\](b)\nhint: write [write]");
}

TEST(Github, WritesOneCommandForEachDiagnostic) {
  Diagnostic conflict(Code::Conflict, word_in("./p.yaml"), "Conflict detected", "use auto");
  conflict.related.push_back({start_of("base.yaml"), "allowed here"});
  EXPECT_EQ(to_github({conflict,
                       {Code::NoRights, word_in("p"), "None", ""},
                       {Code::NamesVisible, word_in("p"), "Names", ""}}),
            "::error file=p.yaml,line=2,col=4,title=conflict::Conflict detected"
            "%0Abase.yaml:1: allowed here%0Ahint: use auto\n"
            "::warning file=p,line=2,col=4,title=no-rights::None\n"
            "::notice file=p,line=2,col=4,title=names-visible::Names\n");
  EXPECT_EQ(to_github({}), "");
}

TEST(Github, HostileNamesStayText) {
  EXPECT_EQ(to_github({{Code::Syntax, word_in("a,line=9::%\r\n\x1b"), "5%0A\n::error::x", ""}}),
            "::error file=a%2Cline=9%3A%3A%25%0D%0A\\x1b,line=2,col=4,title=syntax"
            "::5%250A\\n::error::x\n");
}

}  // namespace
}  // namespace assay
