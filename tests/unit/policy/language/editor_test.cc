#include "policy/language/editor.h"

#include <gtest/gtest.h>

#include "tests/unit/support/policies.h"

namespace assay {
namespace {

constexpr const char* kRule = "{path: b, read: true}";

std::string with(std::string_view text, std::string_view key, const std::string& value) {
  PolicyEditor editor(text);
  EXPECT_TRUE(editor.append(key, value));
  EXPECT_EQ(editor.obstacle(), "") << text;
  return editor.bytes();
}

TEST(Editor, AddsARuleInTheLayoutThatTheListHas) {
  const std::pair<const char*, const char*> cases[] = {
      {"fs:\n  allow:\n    - path: a  # why\n      read: true\n\n  # next\n  deny: [c]\n",
       "fs:\n  allow:\n    - path: a  # why\n      read: true\n    - @\n\n  # next\n  deny: [c]\n"},
      {"fs:\n allow:\n - {path: a}\n deny:\n - c",
       "fs:\n allow:\n - {path: a}\n - @\n deny:\n - c"},
      {"fs:\n  allow:\n    -\n      path: a", "fs:\n  allow:\n    -\n      path: a\n    - @"},
      {"fs:\n  allow: [{path: 'a]'}] # x\n", "fs:\n  allow: [{path: 'a]'}, @] # x\n"},
      {"fs: {allow: []}\n", "fs: {allow: [@]}\n"},
      {"fs:\n  allow: [\n    {path: a}  # why ]\n  ]\n",
       "fs:\n  allow: [\n    {path: a},  # why ]\n    @\n  ]\n"},
      {"fs:\n  allow: [\n    {path: a},\n  ]\n", "fs:\n  allow: [\n    {path: a},\n    @,\n  ]\n"},
      {"fs:\n  allow:  # none\nname: n\n", "fs:\n  allow:  # none\n    - @\nname: n\n"},
      {"fs:\n  allow: null\n", "fs:\n  allow:\n    - @\n"},
      {"fs:\n  deny:\n  - c\n# end\n", "fs:\n  deny:\n  - c\n  allow:\n    - @\n# end\n"},
      {"fs: {deny: [c]}\n", "fs: {deny: [c], allow: [@]}\n"},
      {"---\nname: n # x\n...\n", "---\nname: n # x\nfs:\n  allow:\n    - @\n...\n"},
      {"\xEF\xBB\xBFname: n\r\n", "\xEF\xBB\xBFname: n\r\nfs:\r\n  allow:\r\n    - @\r\n"},
  };
  for (const auto& [before, after] : cases) {
    std::string expected = after;
    EXPECT_EQ(with(before, "fs.allow", kRule), expected.replace(expected.find('@'), 1, kRule));
  }
}

TEST(Editor, AddsToTheOtherKeys) {
  EXPECT_EQ(with("extends: git  # x\n", "extends", "tmp"), "extends: [git, tmp]  # x\n");
  EXPECT_EQ(with("# top\nversion: 1\n\n# files\nfs: {}\n", "extends", "tmp"),
            "# top\nversion: 1\nextends: [tmp]\n\n# files\nfs: {}\n");
  EXPECT_EQ(with("# top\nfs: {}\n", "extends", "tmp"), "# top\nextends: [tmp]\nfs: {}\n");
  EXPECT_EQ(with("net:\n  mode: block\n", "net.connect", "\"[::1]:80\""),
            "net:\n  mode: block\n  connect: [\"[::1]:80\"]\n");
  PolicyEditor editor("net: {mode: block}\n");
  EXPECT_FALSE(editor.append("net.connect", "\"no such:thing\""));
  EXPECT_TRUE(editor.set("net.dns", "true"));
  EXPECT_EQ(editor.bytes(), "net: {mode: block, dns: true}\n");
}

TEST(Editor, GrantsInTheRuleThatIsThere) {
  PolicyEditor editor(
      "fs:\n  deny: [c]\n  allow:\n    - path: a\n      write: false # no\n    - {path: b}\n");
  editor.grant(1, {Right::Write, Right::Execute});
  editor.grant(2, {Right::Read});
  EXPECT_EQ(editor.bytes(),
            "fs:\n  deny: [c]\n  allow:\n    - path: a\n      write: true # no\n      execute: "
            "true\n    - {path: b, read: true}\n");
}

TEST(Editor, WorksOnACopyOfWhatItCannotEditSafely) {
  using namespace std::string_view_literals;
  const std::pair<std::string_view, const char*> cases[] = {
      {"fs:\n  allow:\n    - &r {path: a}\n    - *r\n", "anchors"},
      {"fs: &all\n  deny: [a]\n", "anchors"},
      {R"({"fs": {"allow": []}})", "JSON"},
      {"\xFF\xFEn\0a\0m\0e\0:\0 \0n\0"sv, "UTF-8"},
      {"name: n\r\nfs: {}\n", "line end"},
      {"fs:\n  allow: !!seq [{path: a}]\n", "layout"},
  };
  for (const auto& [text, reason] : cases) {
    PolicyEditor editor(text);
    EXPECT_TRUE(editor.append("fs.allow", kRule));
    EXPECT_TRUE(has(editor.obstacle(), reason)) << text << editor.obstacle();
    EXPECT_EQ(std::ranges::count(editor.own().rules, "b", &Rule::path), 1);
  }
}

}  // namespace
}  // namespace assay
