#include <gtest/gtest.h>

#include <cstdlib>
#include <random>
#include <vector>

#include "policy/embedded.h"
#include "tests/unit/support/yaml_trees.h"

namespace assay {
namespace {

TwoReadings readings_of(std::string_view text) {
  return read_both_ways(std::make_shared<const Source>(Source{"p.yaml", std::string(text)}));
}

TEST(CommonForm, CoversEveryBuiltInPolicy) {
  size_t count = 0;
  for (const EmbeddedFile& file : embedded_files()) {
    if (!file.path.starts_with("builtin-policies/") || file.path.ends_with("starter.yaml"))
      continue;
    const auto [common, full] = readings_of(file.text);
    EXPECT_NE(common, "") << file.path;
    EXPECT_EQ(common, full) << file.path;
    ++count;
  }
  EXPECT_GT(count, 20U);
}

// Set ASSAY_YAML_CASES for a longer search.
TEST(CommonForm, IsReadAsYamlCppReadsIt) {
  const std::vector<std::string> starts = {
      "a: b\nc:\n  d: 'e'\n  f:\n  - g\n  - h: i\n    j: [k, {l: m}]\nn: \"o\" # p\n",
      "# a\n a:\n   - ${b}/c d\n   - {e: f,\n g: [], h: {}} # i\n\n b: 1.2:3",
      "{\"a\":{\"b\": [1,\"c\",\n  true,], d: e}\n}\n", "a:\n- b:\n  - c\n  d: e\n- f\n"};
  const std::vector<std::string> pieces = {
      " ",  " ", "  ", "\n",  "\n",  "\n  ", "- ",     "-",      ":",      ": ",   ":\n",  ",", "[",
      "]",  "{", "}",  "#",   " #",  "'",    "\"",     "\\",     "?",      "? ",   "*",    "&", "!",
      "|",  ">", "%",  "@",   "`",   "~",    "$",      "a",      "/",      ".",    "null", "=", "(",
      "\t", "é", "<<", "---", "...", "// ",  "\u00a0", "\u0085", "\u2028", "a: b", "\n- "};
  const char* const wanted = std::getenv("ASSAY_YAML_CASES");
  const size_t cases = wanted == nullptr ? 10'000 : std::stoul(wanted);
  std::mt19937 random(1);
  size_t common_cases = 0;
  std::string text;
  for (size_t i = 0; i < cases; ++i) {
    if (i % 200 == 0) text = starts[random() % starts.size()];
    std::string changed = text;
    for (size_t edits = 1 + random() % 2; edits > 0; --edits) {
      const size_t at = random() % (changed.size() + 1);
      const size_t removed = random() % 3;
      changed.replace(at, removed, random() % 4 == 0 ? "" : pieces[random() % pieces.size()]);
    }
    const auto [common, full] = readings_of(changed);
    ASSERT_EQ(common, full) << changed;
    if (common.empty()) continue;
    ++common_cases;
    text = std::move(changed);
  }
  EXPECT_GT(common_cases, cases / 10);
}

}  // namespace
}  // namespace assay
