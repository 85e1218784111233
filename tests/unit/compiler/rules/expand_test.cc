#include "compiler/rules/expand.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/variables.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

/// "BASE [GLOB] FORM", or the diagnostics.
std::string expanded(const std::string& path, const Context& context = Host().context) {
  Diagnostics diagnostics;
  const auto rules = expand(parse(fs_section({"r " + path})).rules, context, diagnostics);
  if (rules.empty()) return formatted(diagnostics);
  const Strings forms = {"exact", "children", "tree"};
  return rules[0].base + " [" + join(rules[0].glob, " ") + "] " +
         forms.at(static_cast<size_t>(rules[0].form));
}

TEST(Expand, SplitsAPathAtItsFirstWildcard) {
  const std::pair<const char*, const char*> cases[] = {
      {"${CWD}/**", "/work [] tree"},
      {"${HOME}/*", "/home/ann [] children"},
      {"$HOME/a", "/home/ann/a [] exact"},
      {"~/a", "/home/ann/a [] exact"},
      {"~", "/home/ann [] exact"},
      {"/run/${USER}.d/$USER.pid", "/run/ann.d/ann.pid [] exact"},
      {"${TMPDIR}/**", "/scoped [] tree"},
      {"src/~a", "/work/src/~a [] exact"},
      {"../a", "/work/../a [] exact"},
      {"**", "/work [] tree"},
      {"/**", "/ [] tree"},
      {"//a/./b/", "/a/b [] exact"},
      {"/a/**/", "/a [] tree"},
      {"/a/**/**", "/a [] tree"},
      {"/a/$$HOME/$*$?", "/a/$HOME/*? [] exact"},
      {"/a/**/*.env", "/a [** *.env] exact"},
      {"/a/*/b/**", "/a [* b] tree"},
      {"/a/?$*", "/a [?\\*] exact"},
  };
  for (const auto& [path, meant] : cases) EXPECT_EQ(expanded(path), meant) << path;
}

TEST(Expand, TakesAValueLiterally) {
  const Context context{"/w/*/${HOME}", "/h/a?", "*"};
  EXPECT_EQ(expanded("${CWD}/**", context), "/w/*/${HOME} [] tree");
  EXPECT_EQ(expanded("a", context), "/w/*/${HOME}/a [] exact");
  EXPECT_EQ(expanded("/*/$USER", context), "/ [* \\*] exact");
}

TEST(Expand, NamesWhatItCannotExpand) {
  const std::pair<const char*, const char*> cases[] = {
      {"${PWD}/a", "Path not found: the variable \"PWD\" is not one of Assay's own"},
      {"${CARGO_HOME:-x}/a", "write ${env:CARGO_HOME} to"},
      {"$HOMEDIR", "did you mean \"HOME\"?"},
      {"${}", "the variable \"\" is not one of Assay's own"},
      {"${HOME/a", "is never closed [path-not-found]"},
      {"/a$", "is not followed by a variable [path-not-found]"},
      {"~bob/a", "your own home directory [invalid-path]"},
      {"/a/**.env", "must stand alone between slashes [invalid-path]"},
      {"/a/*/../b", "cannot follow a wildcard [invalid-path]"},
  };
  for (const auto& [path, cause] : cases) EXPECT_PRED2(has, expanded(path), cause);
  EXPECT_PRED2(has, expanded("~/**", {"/work", ""}), "\"HOME\" is empty or not set");
  EXPECT_PRED2(has, expanded("~/**", {"/work", "ann"}), "\"HOME\" is not an absolute path");
}

TEST(Expand, UndoesWithVariables) {
  const std::pair<std::string, const char*> cases[] = {
      {"/work/a*b", "${CWD}/a$*b"},
      {"/home/ann", "${HOME}"},
      {"/scoped/$HOME", "${TMPDIR}/$$HOME"},
      {"/workshop/?", "/workshop/$?"},
  };
  for (const auto& [file, rule] : cases) {
    EXPECT_EQ(with_variables(file, Host().context), rule);
    EXPECT_EQ(expanded(rule), file + " [] exact");
  }
}

TEST(Glob, MatchesWholeNames) {
  struct Case {
    const char* glob;
    Strings matching;
    Strings others;
  };
  const Case cases[] = {
      {"*", {"a", ".hidden"}, {}},
      {"*.env", {".env", "a.env", "a.env.env"}, {"a.envx", "env", "a.ENV"}},
      {"a?c", {"abc", "aéc", "a😀c", "a\351c"}, {"ac", "abbc"}},
      {"??", {"éé"}, {"é", "€"}},
      {"a*b*c", {"abc", "aXbXbXc"}, {"acb", "ab"}},
      {"\\*\\\\", {"*\\"}, {"a\\"}},
      {"[ab]", {"[ab]"}, {"a"}},
      // A stray byte is a character of its own, which is what `yaml_string` relies on.
      {"a???", {"a\xA9\xA9\xA9", "a\xE9\xA9z", "aé\xA9z"}, {"a\xA9\xA9"}},
      {"*??z", {"€€z"}, {"€z"}},
  };
  for (const Case& c : cases) {
    for (const std::string& name : c.matching) EXPECT_PRED2(glob_matches, c.glob, name);
    for (const std::string& name : c.others) EXPECT_FALSE(glob_matches(c.glob, name)) << name;
  }
}

TEST(Glob, DoesNotBacktrackExponentially) {
  EXPECT_FALSE(glob_matches(repeated("*a", 100) + "b*", repeated("a", 255)));
}

}  // namespace
}  // namespace assay
