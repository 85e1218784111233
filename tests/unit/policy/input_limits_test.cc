#include "policy/input_limits.h"

#include <gtest/gtest.h>

#include "policy/yaml/document.h"
#include "policy/yaml/prescan.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

/// The message with which `stage` stops, or nothing.
template <typename Stage>
std::string stop_of(Stage stage, const std::string& text) {
  try {
    stage(std::make_shared<const Source>(Source{"p.yaml", text}));
  } catch (const FatalDiagnostic& fatal) {
    return fatal.diagnostic.message;
  }
  return "";
}

/// `shape(n)` has n of what the limit counts. The limit is to be found without the slow parser.
template <typename Shape>
void expect_limit(Shape shape, size_t limit, const char* wording) {
  const auto build = [](const auto& source) { return Document(source); };
  SCOPED_TRACE(shape(limit).substr(0, 80));
  EXPECT_EQ(stop_of(build, shape(limit)), "");
  EXPECT_PRED2(has, stop_of(prescan, shape(limit + 1)), wording);
}

std::string flow_list(std::string_view item, size_t count) {
  return "[" + repeated(std::string(item) + ",", count) + "]";
}

TEST(Limits, Bytes) {
  // UTF-16 halves what the parser has to get through.
  const auto file = [](size_t size) {
    std::string bytes("{\0}\0 \0#\0", 8);
    bytes += repeated(repeated(std::string("a\0", 2), 4096), kMaxPolicyBytes / 8192 + 1);
    bytes.resize(size);
    return bytes;
  };
  EXPECT_EQ(codes(diagnose(file(kMaxPolicyBytes))), "");
  const Diagnostics past = diagnose(file(kMaxPolicyBytes + 1));
  EXPECT_PRED2(has, formatted(past), "limit of 16 MiB [limit-exceeded]");
}

TEST(Limits, BytesAfterAliases) {
  const auto shape = [](size_t bytes) {
    return "- &a " + repeated("a", 4096) + "\n" + repeated("- *a\n", bytes / 4096 - 1) + "- '" +
           repeated("a", bytes % 4096) + "'";
  };
  const auto build = [](const auto& source) { return Document(source); };
  EXPECT_EQ(stop_of(build, shape(kMaxPolicyBytes)), "");
  EXPECT_PRED2(has, stop_of(build, shape(kMaxPolicyBytes + 1)), "16 MiB");
  EXPECT_PRED2(has, stop_of(prescan, shape(kMaxPolicyBytes + 4096)), "16 MiB");
}

TEST(Limits, BytesAreThoseOfAValueAndNotOfItsSpelling) {
  const std::string spellings[] = {
      '"' + repeated("\\u0041\\x41\\\\\\U00000041", 1024) + '"',
      '"' + repeated("a  b\\\n      ", 1024) + '"',
      "'" + repeated("''", 4096) + "'",
  };
  for (const std::string& scalar : spellings) {
    const auto shape = [&](size_t n) { return "- &a " + scalar + repeated("\n- *a", n - 1); };
    expect_limit(shape, kMaxPolicyBytes / 4096, "16 MiB");
  }
}

TEST(Limits, Nesting) {
  const auto nested = [](size_t n) { return repeated("[", n) + repeated("]", n); };
  const auto indented = [](size_t n) {
    std::string text;
    for (size_t i = 0; i < n; ++i) text += repeated(" ", i) + "a:\n";
    return text;
  };
  const char* wording = "64 levels";
  expect_limit(nested, kMaxNesting, wording);
  expect_limit(indented, kMaxNesting, wording);
  expect_limit([](size_t n) { return repeated("- ", n) + "a"; }, kMaxNesting, wording);
  expect_limit([](size_t n) { return repeated("{\"a\":", n) + "1" + repeated("}", n); },
               kMaxNesting, wording);
  expect_limit([&](size_t n) { return "- &a " + nested(n - 3) + "\n- [[*a]]"; }, kMaxNesting,
               wording);
  expect_limit([&](size_t n) { return repeated("[a: ", 30) + nested(n - 60) + repeated("]", 30); },
               kMaxNesting, wording);
}

TEST(Limits, NodesAfterAliases) {
  // A root, and then lists of a thousand nodes each.
  const auto rest = [](size_t n) {
    return repeated("- *a\n", (n - 1) / 1000 - 1) + repeated("- b\n", (n - 1) % 1000);
  };
  const std::string anchored[] = {
      "- &a " + flow_list("b", 999) + "\n",   "- &a " + flow_list("", 999) + "\n",
      "- &a\n" + repeated("  - b\n", 999),    "- &a !!seq\n" + repeated("  - b: c\n", 333),
      "- &a " + flow_list("{b}", 333) + "\n", "- &a " + flow_list("b: c", 333) + "\n",
      "- &a\n" + repeated("  - ? b\n", 333),  "- &a\n" + repeated("  - ? b\n    : c\n", 333),
  };
  for (const std::string& list : anchored) {
    expect_limit([&](size_t n) { return list + rest(n); }, kMaxNodes, "1,000,000 nodes");
  }
}

TEST(Limits, AnAnchorOnAKeyOrOnNothingIsOneNode) {
  const std::string big = flow_list("b", 2000);
  for (const std::string& start : {"- &a key: " + big, "- &a\n- " + big, "- [&a , " + big + "]",
                                   "- x: &a\n  y: " + big, "- &a " + big + "\n- &a b"}) {
    EXPECT_EQ(stop_of(prescan, start + "\n" + repeated("- *a\n", 2000)), "") << start.substr(0, 12);
  }
}

TEST(Limits, Rules) {
  const auto policy = [](size_t n) {
    return "fs:\n  allow: [{path: a}]\n  deny:\n" + repeated("  - a\n", n - 1);
  };
  EXPECT_EQ(parse(policy(kMaxRules)).rules.size(), kMaxRules);
  EXPECT_PRED2(has, formatted(diagnose(policy(kMaxRules + 1))), "100,000 rules [limit-exceeded]");
}

TEST(Limits, RulesAreCountedBeforeParsing) {
  const auto shapes = [](size_t n) {
    const std::string half = flow_list("a", n / 2);
    return Strings{
        R"({"fs":{"deny":)" + flow_list("a", n) + "}}",
        "fs:\n  deny: &a " + half + "\n  allow: *a",
        "x: &a {deny: " + half + ", allow: " + half + "}\nfs: *a",
        "fs:\n  <<: {deny: " + half + "}\n  allow: " + half,
        "x: &a\n  fs: {deny: " + flow_list("a", n) + "}\n<<: [*a]",
    };
  };
  for (const std::string& text : shapes(kMaxRules)) {
    EXPECT_EQ(stop_of(prescan, text), "") << text.substr(0, 30);
  }
  for (const std::string& text : shapes(kMaxRules + 2)) {
    EXPECT_PRED2(has, stop_of(prescan, text), "100,000 rules") << text.substr(0, 30);
  }
  EXPECT_EQ(stop_of(prescan, "env: {allow: " + flow_list("a", kMaxRules + 1) + "}"), "");
}

TEST(Limits, CountNothingInCommentsOrScalars) {
  const std::string marks = repeated("[{- ", 100);
  for (const std::string& text : {"name: a # " + marks, "name: '" + marks + "'", "name: a" + marks,
                                  "name: |\n  " + marks, "name: a\n  " + marks}) {
    EXPECT_EQ(codes(diagnose(text)), "") << text;
  }
}

}  // namespace
}  // namespace assay
