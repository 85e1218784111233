#include "compiler/rules/slips.h"

#include <gtest/gtest.h>

namespace assay {
namespace {

TEST(Slips, GiveThePathsThatWork) {
  const std::pair<const char*, const char*> cases[] = {
      {"src/*.{c,h}", R"(write one rule for each: "src/*.c", "src/*.h")"},
      {"${HOME}/{a,b}/**", R"(write one rule for each: "${HOME}/a/**", "${HOME}/b/**")"},
      {"{a,b", R"(write one rule for each: "a", "b")"},
      {"a, b,c,d,e", R"(write one rule for each: "a", "b", "c", "d" and so on)"},
      {"!**/.env.example",
       R"(add "except: [NAME]" to the deny with the pattern, with ".env.example" as NAME)"},
  };
  for (const auto& [path, fix] : cases) EXPECT_EQ(slip_in_path(path).value().fix, fix) << path;
  for (const char* path : {"${HOME}/a b/**", "{a}/b!", "/é/?"}) {
    EXPECT_FALSE(slip_in_path(path).has_value()) << path;
  }
}

TEST(Slips, GiveTheValueThatWorks) {
  const std::pair<const char*, const char*> cases[] = {
      {"$HOME/bin:$PATH", R"(write "${HOME}/bin:${env:PATH}";)"},
      {"~/a:~/b~/c", R"(write "${HOME}/a:${HOME}/b~/c";)"},
      {"-I $SDK_2/include", R"(write "-I ${env:SDK_2}/include";)"},
  };
  for (const auto& [value, fix] : cases) {
    EXPECT_TRUE(slip_in_value(value).value().fix.starts_with(fix)) << value;
  }
  for (const char* value : {"", "$", "${HOME}/a", "$${HOME}", "pa$SWORD", "$2b$12$AB", "$USer"}) {
    EXPECT_FALSE(slip_in_value(value).has_value()) << value;
  }
}

}  // namespace
}  // namespace assay
