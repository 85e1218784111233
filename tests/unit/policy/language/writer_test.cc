#include "policy/language/writer.h"

#include <gtest/gtest.h>

#include "tests/unit/support/policies.h"

namespace assay {
namespace {

TEST(Writer, SpellsOutTheDefaults) {
  EXPECT_EQ(write_policy(parse("{}")), R"(version: "1.0"
name: "p"
backend: landlock
baseline: system
fail_closed: false

fs:
  allow: []
  deny: []

net:
  mode: audit

env:
  mode: scrub
)");
}

TEST(Writer, WritesRulesAndVariables) {
  const std::string written = write_policy(
      parse("fs: {deny: [/b, {path: /c, only: [write]}], allow: [{path: ~/**, write: no, read: yes,"
            " optional: yes}]}\nenv: {allow: [A], set: {B: 1}}"));
  EXPECT_PRED2(has, written, R"(
  allow:
    - {path: "~/**", read: true, write: false, optional: true}
  deny:
    - {path: "/b"}
    - {path: "/c", only: [write]}
)");
  EXPECT_PRED2(has, written, "  allow: [\"A\"]\n  set:\n    \"B\": \"1\"\n");
}

TEST(Writer, EscapesStrings) {
  EXPECT_EQ(yaml_string("a\"b\\c\n\x1b é"), R"("a\"b\\c\n\x1b é")");
  EXPECT_EQ(yaml_string("caf\xE9"), R"("caf?")");
}

TEST(Writer, KeepsANameTooLongForAPlainKey) {
  const std::string name = repeated("N", 2000);
  const Policy policy = parse("env:\n  set:\n    ? " + name + "\n    : value\n");
  EXPECT_EQ(parse(write_policy(policy)).env.set.at(0).name, name);
}

TEST(Writer, WritesOneRuleOnALine) {
  EXPECT_EQ(write_allow_rule("${CWD}/a", {Right::Read, Right::Execute}),
            R"({path: "${CWD}/a", read: true, execute: true})");
}

}  // namespace
}  // namespace assay
