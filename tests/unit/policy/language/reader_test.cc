#include "policy/language/reader.h"

#include <gtest/gtest.h>

#include "policy/language/writer.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

using namespace std::string_literals;

TEST(Reader, ReadsEveryKey) {
  const Policy policy = parse(R"(version: "1.0"
name: server
backend: auto
baseline: none
fail_closed: true
fs:
  allow:
    - {path: /a/**, read: true, write: false, execute: true, optional: true}
  deny:
    - /b
    - {path: /c, only: [write, execute], optional: true}
net: {mode: block}
env: {mode: strict, allow: [A, B_*], set: {CC: gcc, JOBS: 08, DEBUG: no}}
)");
  EXPECT_EQ(policy.name, "server");
  EXPECT_EQ(policy.backend, Backend::Auto);
  EXPECT_EQ(policy.baseline, Baseline::None);
  EXPECT_TRUE(policy.fail_closed);
  EXPECT_EQ(policy.net.mode, NetMode::Block);
  Strings rules;
  for (const Rule& rule : policy.rules) {
    rules.push_back(rule.span.where() + (rule.effect == Effect::Deny ? " deny " : " allow ") +
                    rule.path + " " + describe(rule.rights) + (rule.optional ? "?" : ""));
  }
  EXPECT_EQ(rules, (Strings{"p.yaml:8 allow /a/** read, execute?",
                            "p.yaml:10 deny /b read, write, execute",
                            "p.yaml:11 deny /c write, execute?"}));
  EXPECT_EQ(policy.rules.at(0).withheld.at(0).right, Right::Write);
  EXPECT_EQ(policy.env.mode, EnvMode::Strict);
  EXPECT_EQ(policy.env.allow, (Strings{"A", "B_*"}));
  Strings settings;
  for (const EnvSetting& set : policy.env.set) settings.push_back(set.name + "=" + set.value);
  EXPECT_EQ(settings, (Strings{"CC=gcc", "JOBS=08", "DEBUG=no"}));
}

TEST(Reader, NamesAPolicyAfterItsFile) {
  Diagnostics diagnostics;
  const auto name = [&](const char* file) {
    return read_policy(file, "{}", diagnostics).value_or(Policy()).name;
  };
  EXPECT_EQ(name("dir.d/server.assay.yaml"), "server.assay");
  EXPECT_EQ(name("dir.d/plain"), "plain");
  EXPECT_EQ(name(".hidden"), ".hidden");
}

std::string utf16(std::u16string_view text, bool little_endian) {
  std::string bytes;
  for (const unsigned unit : text) {
    bytes += static_cast<char>(little_endian ? unit : unit >> 8U);
    bytes += static_cast<char>(little_endian ? unit >> 8U : unit);
  }
  return bytes;
}

TEST(Reader, ReadsEveryFormAsTheCleanFile) {
  const std::string clean =
      "fs:\n  allow:\n    - path: /é😀\n      read: true\n      write: false\n";
  const std::u16string wide = u"fs:\r\n  allow: [{path: /é😀, read: true, write: false}]\r\n";
  const auto with_rule = [](const std::string& rule) { return "fs:\n  allow:\n  - " + rule; };
  const std::string forms[] = {
      "\xEF\xBB\xBF" + clean,
      utf16(u"\uFEFF" + wide, true),
      utf16(u"\uFEFF" + wide, false),
      utf16(wide, true),
      utf16(wide, false),
      "fs:\r\n  allow:\r\n  - path: /é😀\r\n    read: true\r\n    write: false\r\n",
      "fs:\r  allow:\r  - path: /é😀\r    read: true\r    write: false",
      R"({"version":1,"fs":{"allow":[{"path":"\/\u00e9\ud83d\ude00","read":true,"write":false}]}})",
      "{\n\t\"fs\": {\n\t\t\"allow\": [{\"path\": \"/é😀\", \"read\": true,\t\"write\": false}]}}",
      "{fs: {allow: [{path: '/é😀', read: true, write: false},], deny: []}}",
      "version: 1.0\n" + clean,
      "%YAML 1.2\n---\n" + clean + "...\n",
      "--- # it's a policy\n" + clean + "---\n",
      clean + "  deny:\n",
      clean + "  deny: ~\nnet:\nenv: null\n",
      clean + "\t\n\t# a comment\n",
      with_rule("{path: /é😀, read: yes, write: no}"),
      with_rule("{path: /é😀, read: True, write: FALSE}"),
      with_rule("{path: /é😀, read: on, write: Off}"),
      with_rule("{path: !!str /é😀, read: !!bool 'true', write: false}"),
      with_rule("path: >-\n      /é😀\n    read: true\n    write: false"),
      with_rule("{<<: {read: false, write: false}, path: /é😀, read: true}"),
      with_rule("{path: /é😀, <<: [{read: true}, {read: false, write: false}]}"),
      "fail_closed: &no false\n" + with_rule("{path: /é😀, read: true, write: *no}"),
  };
  for (const std::string& form : forms) {
    SCOPED_TRACE(form);
    EXPECT_EQ(write_policy(parse(form)), write_policy(parse(clean)));
  }
}

TEST(Reader, MergesAnAnchoredRule) {
  const Policy policy = parse(
      "fs:\n  allow:\n  - &tool {path: /a, read: true, execute: true}\n"
      "  - <<: *tool\n    path: /b\n    execute: false\n");
  EXPECT_EQ(policy.rules.at(1).path, "/b");
  EXPECT_EQ(describe(policy.rules.at(1).rights), "read");
}

TEST(Reader, JoinsAPathThatAGeneratorFolded) {
  EXPECT_EQ(parse("fs:\n  deny:\n  - /a/My\n    Files/**\n").rules.at(0).path, "/a/My Files/**");
  EXPECT_EQ(parse("fs:\n  deny:\n  - &a /a - b /c\n").rules.at(0).path, "/a - b /c");
}

TEST(Reader, KeepsTheTextOfAScalar) {
  const std::pair<const char*, const char*> cases[] = {
      {R"("a\_b\N")", "a\u00a0b\u0085"},
      {R"("a\\_b")", R"(a\_b)"},
      {R"('it''s \_')", R"(it's \_)"},
      {"it's a#b # c", "it's a#b"},
      {"a \"b\n  'c [d", "a \"b 'c [d"},
      {"|\n  \"a\n  [[", "\"a\n[["},
      {"1.10", "1.10"},
      {"// a\u00a0b", "// a\u00a0b"},
  };
  for (const auto& [written, meant] : cases) EXPECT_EQ(parse("name: "s + written).name, meant);
}

struct Refusal {
  std::string text;
  const char* code;
  const char* place;  ///< line:column
  const char* cause;
};

void expect_refusal(const Refusal& refusal) {
  const Diagnostics diagnostics = diagnose(refusal.text);
  const std::string shown = formatted(diagnostics);
  SCOPED_TRACE(refusal.text + "\n" + shown);
  EXPECT_EQ(codes(diagnostics), refusal.code);
  EXPECT_TRUE(shown.starts_with("p.yaml:"s + refusal.place + ": error: "));
  EXPECT_PRED2(has, shown, refusal.cause);
}

TEST(Reader, RefusesWhatIsNotOneYamlDocument) {
  const Refusal refusals[] = {
      {"", "empty-policy", "1:1", "empty"},
      {"\xEF\xBB\xBF# nothing\n---\n", "empty-policy", "1:1", "empty"},
      {"name: a\n---\nname: b\n", "multiple-documents", "2:1", "second YAML document"},
      {"name: a\n...\nname: b\n", "multiple-documents", "3:1", "second YAML document"},
      {"{name: a}\n{name: b}\n", "syntax", "2:1", "after the end"},
      {"fs:\n\tallow: []\n", "syntax", "2:1", "tab"},
      {"fs:\n  \tallow: []\n", "syntax", "2:3", "tab"},
      {"name: \"a\nfs: {}\n", "syntax", "1:7", "never closed"},
      {"fs: {deny: [${HOME}/a]}", "syntax", "1:13", "needs quotes"},
      {"fs:\n  deny:\n  - *.env\n", "syntax", "3:5", "in quotes"},
      {"fs:\n  deny:\n  - !secret\n", "syntax", "3:5", "Unknown YAML tag"},
      {"```yaml\nname: a\n```\n", "syntax", "1:1", "Markdown code fence"},
      {"// about\n{\"name\": \"a\"}", "syntax", "1:1", "does not start a comment"},
      {"{\"name\": \"a\", // about\n\"fs\": {}}", "syntax", "1:15", "does not start a comment"},
      {"name:\u00a0a\nfs: {}", "syntax", "1:6", "no-break space"},
      {"fs:\n\u00a0\u00a0deny: []", "syntax", "2:1", "no-break space"},
      {"fs:\n  deny:\n  -\u00a0/a", "syntax", "3:4", "no-break space"},
      {"name: !!binary aGk=", "syntax", "1:7", "Unknown YAML tag"},
      {"fs: &a {deny: *a}", "syntax", "1:15", "contains it"},
      {"name: a\nfs: caf\xE9\n", "encoding", "2:8", "Invalid UTF-8: byte 0xe9"},
      {"name: \xC0\xAF", "encoding", "1:7", "Invalid UTF-8"},
      {"name: \xED\xA0\x80", "encoding", "1:7", "Invalid UTF-8"},
      {"name: a\0b"s, "encoding", "1:8", "Control character 0x00"},
      {"name: \x1b[2J", "encoding", "1:7", "Control character 0x1b"},
      {utf16(u"name: \xD83D", true), "encoding", "1:7", "Invalid UTF-16"},
      {"\xFF\xFE\0\0n\0\0\0"s, "encoding", "1:1", "UTF-32"},
  };
  for (const Refusal& refusal : refusals) expect_refusal(refusal);
}

TEST(Reader, RefusesWrongKeysAndValues) {
  const Refusal refusals[] = {
      {"- a", "invalid-value", "1:1", "A policy must be a mapping, not a list"},
      {"nett: {}", "unknown-key", "1:1", "did you mean \"net\"?"},
      {"net: {connect_to: [443]}", "unknown-key", "1:7", "connect"},
      {"[a]: b", "unknown-key", "1:1", "A key must be a name"},
      {"name: a\nname: b", "duplicate-key", "2:1", "p.yaml:1:1: note: first given here"},
      {"version: 2.0", "invalid-value", "1:10", "\"1.0\""},
      {"version: '1'", "invalid-value", "1:10", "\"1.0\""},
      {"backend: Landlock", "invalid-value", "1:10", "did you mean \"landlock\"?"},
      {"baseline:", "invalid-value", "1:1", "use one of: system, command, none"},
      {"fail_closed: 1", "invalid-value", "1:14", "true or false"},
      {"net: block", "invalid-value", "1:6", "must be a mapping"},
      {"fs: {deny: /a}", "invalid-value", "1:12", "must be a list"},
      {"fs: {allow: [/a]}", "invalid-value", "1:14", "needs a path and its rights"},
      {"fs: {allow: [{read: true}]}", "missing-key", "1:14", "no \"path\""},
      {"fs: {allow: [{path: /a, exec: true}]}", "invalid-permission", "1:25", "\"execute\"?"},
      {"fs: {allow: [{path: /a, read: 'true'}]}", "invalid-permission", "1:31", "the quotes"},
      {"fs: {allow: [{path: /a, read: }]}", "invalid-permission", "1:25", "Invalid permission"},
      {"fs: {deny: [{path: /a, read: true}]}", "unknown-key", "1:24", "only"},
      {"fs: {deny: [{path: /a, only: []}]}", "invalid-value", "1:30", "one or more"},
      {"fs: {deny: [{path: /a, only: [wrte]}]}", "invalid-value", "1:31", "\"write\"?"},
      {"fs: {deny: ['']}", "invalid-path", "1:13", "empty"},
      {"fs: {deny: [~]}", "invalid-value", "1:6", "double quotes"},
      {R"(fs: {deny: ["/a\0b"]})", "invalid-value", "1:13", "NUL"},
      {"fs: {deny: [/" + repeated("a", 4095) + "]}", "invalid-path", "1:13", "4,095"},
      {"fs:\n  deny:\n  - /a\n    - /b\n", "invalid-path", "3:5", "line up the dashes"},
      {"fs:\n  deny:\n  - &a /a\n      - /b\n", "invalid-path", "3:5", "line up the dashes"},
      {"fs:\n  deny:\n  - /a\n    /b\n", "invalid-path", "3:5", "next line"},
      {"fs:\n  deny: [/a\n    /b]\n", "invalid-path", "2:10", "next line"},
      {"fs:\n  deny:\n  - path:/a\n", "invalid-path", "3:5", "space after the colon"},
      {"env: {allow: [A=1]}", "invalid-value", "1:15", "environment variable"},
      {"env: {set: {A: [1]}}", "invalid-value", "1:16", "must be text"},
  };
  for (const Refusal& refusal : refusals) expect_refusal(refusal);
}

TEST(Reader, ReportsIndependentErrorsTogether) {
  EXPECT_EQ(codes(diagnose("nme: a\nfs:\n  allow:\n  - {path: /a, raed: true}\n  - {read: true}\n"
                           "net: {mode: off}\n")),
            "unknown-key invalid-permission missing-key invalid-value");
}

TEST(Reader, ReportsAnAliasedErrorOnce) {
  EXPECT_EQ(codes(diagnose("fs: {allow: [&a {path: /a, raed: true}, *a, *a]}")),
            "invalid-permission");
}

}  // namespace
}  // namespace assay
