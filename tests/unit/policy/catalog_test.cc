#include "policy/catalog.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "policy/embedded.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

constexpr const char* kExamples = ASSAY_SOURCE_DIR "/examples";

Policy load(const std::string& name, const std::string& user_directory = "") {
  Diagnostics diagnostics;
  std::optional<Policy> policy = Catalog(user_directory).load(name, diagnostics);
  EXPECT_EQ(formatted(diagnostics), "");
  return policy.value_or(Policy());
}

Strings rules_of(const Policy& policy) {
  Strings rules;
  for (const Rule& rule : policy.rules) {
    rules.push_back((rule.effect == Effect::Deny ? "deny " : "allow ") + rule.path + " " +
                    describe(rule.rights));
  }
  return rules;
}

TEST(Catalog, BuiltInsHaveTheRulesOfTheirExamples) {
  for (const std::string name : {"minimal", "development", "mcp-server"}) {
    SCOPED_TRACE(name);
    const Policy builtin = load(name);
    const Policy example = parse(source_file("examples/" + name + ".yaml"));
    EXPECT_EQ(rules_of(builtin), rules_of(example));
    EXPECT_EQ(builtin.net.mode, example.net.mode);
    EXPECT_EQ(builtin.backend, Backend::Auto);
    for (const Rule& rule : builtin.rules) {
      EXPECT_EQ(rule.optional, rule.path.starts_with('/')) << rule.path;
    }
  }
}

TEST(Catalog, RulesThatTheBuildHasReadAreWhatTheReaderMakes) {
  const auto described = [](const std::vector<Rule>& rules) {
    Strings lines;
    for (const Rule& rule : rules) {
      const Span& at = rule.span;
      lines.push_back(fmt::format("{}:{} {} {} {} {} {}", at.where(), at.column,
                                  at.source->text.substr(at.offset, at.length), rule.path,
                                  rule.effect == Effect::Deny, describe(rule.rights),
                                  rule.optional));
    }
    return lines;
  };
  size_t tabled = 0;
  for (const EmbeddedFile& file : embedded_files()) {
    if (file.rules.empty()) continue;
    tabled += file.rules.size();
    Diagnostics diagnostics;
    const Policy slow = read_policy("builtin:a", file.text, diagnostics).value();
    const Policy quick = file.read("builtin:a", diagnostics).value();
    EXPECT_EQ(codes(diagnostics), "") << file.path;
    EXPECT_EQ(described(quick.rules), described(slow.rules)) << file.path;
    EXPECT_EQ(write_policy(quick), write_policy(slow)) << file.path;
  }
  EXPECT_GT(tabled, 150U);
}

TEST(Catalog, PrefersABuiltInToTheUsersPolicy) {
  EXPECT_EQ(load("minimal", kExamples).span.source->name, "builtin:minimal");
  EXPECT_EQ(load("paranoid", kExamples).span.source->name,
            kExamples + std::string("/paranoid.yaml"));
}

TEST(Catalog, ListsEachNameOnce) {
  const std::vector<CatalogEntry> entries = Catalog(kExamples).list();
  EXPECT_EQ(std::ranges::count(entries, "minimal", &CatalogEntry::name), 1);
  EXPECT_EQ(std::ranges::count(entries, "paranoid", &CatalogEntry::name), 1);
  for (const CatalogEntry& entry : entries) {
    EXPECT_NE(entry.file.empty(), entry.summary.empty()) << entry.name;
  }
}

TEST(Catalog, NeverReplacesWhatItCannotLoad) {
  const std::pair<const char*, const char*> cases[] = {
      {"minimall", "did you mean \"minimal\"?"},
      {"minimal.json", "No such file"},
      {"/missing/minimal", "No such file"},
      {kExamples, "Is a directory"},
  };
  for (const auto& [name, cause] : cases) {
    Diagnostics diagnostics;
    EXPECT_FALSE(Catalog("").load(name, diagnostics).has_value()) << name;
    EXPECT_EQ(codes(diagnostics), "unreadable");
    EXPECT_PRED2(has, formatted(diagnostics), cause);
  }
}

TEST(Catalog, EmbedsTheSchema) {
  EXPECT_EQ(policy_schema(), source_file("schemas/policy.schema.json"));
}

}  // namespace
}  // namespace assay
