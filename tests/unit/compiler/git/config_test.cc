#include "compiler/git/config.h"

#include <gtest/gtest.h>

#include "compiler/git/inert_settings.h"
#include "tests/unit/support/fake_file_system.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

/// As `git config --list` prints it.
std::string listed(std::string_view text) {
  const std::optional<GitSettings> settings = parse_git_config(text);
  if (!settings) return "refused";
  std::string out;
  for (const auto& [key, value] : *settings)
    out.append(key).append(value ? "=" + *value : "") += '|';
  return out;
}

TEST(GitConfig, ReadsAsGitDoes) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"\xEF\xBB\xBF[Core]\r\n\tPager = less -R  # c\r\nbare\n", "core.pager=less -R|core.bare|"},
      {"[a \"B.\\\"c\"]d=1[e]f=2", "a.B.\"c.d=1[e]f=2|"},
      {"[a.B] [c] d = \" x;\" y\\\n z\\t", "c.d= x; y z\t|"},
      {"[a]\nb = c # \\\nd = e\n; \\\nf =", "a.b=c|a.d=e|a.f=|"},
      {"[a]\nb = \"c\nd\"", "refused"},
      {"[a]\nb = \\x", "refused"},
      {"[a]\nb_c = 1", "refused"},
      {"[a \"b\" ]", "refused"},
      {"[]", "refused"},
      {"[a", "refused"}};
  for (const auto& [text, expected] : cases) EXPECT_EQ(listed(text), expected) << text;
}

TEST(GitConfig, FollowsIncludesOnAnyConditionAndStopsInACycle) {
  FakeFileSystem fs;
  fs.add_data("/h/config", "[includeIf \"onbranch:x\"]path=~/more\n[include]path=config");
  fs.add_data("/h/more", "[core]hooksPath=hooks");
  Resolver resolver(fs);
  GitConfig config(resolver, "/h");
  config.read("/h/config");
  EXPECT_EQ(config.paths("core.hookspath", "/work").at(0), "/work/hooks");
  EXPECT_LT(config.files().size(), 30U);
}

constexpr const char* kBefore = "[core]\npager = less\n[remote \"disk\"]\nurl = /srv/a.git\n";

TEST(InertSettings, LetThroughWhatCannotRunAProgram) {
  for (const std::string added :
       {"", "[user]name = A B\nemail = a@example.invalid",
        "[branch \"a/b\"]remote=up\nmerge=refs/a",
        "[remote \"up\"]url=https://example.invalid/a.git\nfetch=+refs/*:refs/up/*",
        "[remote \"up\"]pushurl=git@example.invalid:a/b", "[remote \"renamed\"]url=/srv/a.git"}) {
    EXPECT_TRUE(is_inert_change(kBefore, kBefore + added)) << added;
    EXPECT_TRUE(is_inert_change(kBefore + added, kBefore)) << added;
  }
}

TEST(InertSettings, RefuseAllElse) {
  for (const std::string added :
       {"[core]fsmonitor=x", "[core]pager=less", "[include]path=x", "[remote \"a\"]uploadpack=x",
        "[remote \"a\"]url=ext::x", "[remote \"a\"]url=x://y", "[remote \"a\"]url=./x",
        "[remote \"a\"]url=a/b:c", "[remote \"a\"]url=file:///x", "[remote \"a\"]url=-oX:y",
        "[remote \"a\"]url=ssh://-oX/y", "[branch \"a\"]remote=./x", "[branch \"a\"]remote=..",
        "[submodule \"a\"]update=!x", "[user]name=a\rb", "[user]signingkey=x", "[user"}) {
    EXPECT_FALSE(is_inert_change(kBefore, kBefore + added)) << added;
  }
  EXPECT_FALSE(is_inert_change(kBefore, ""));
  EXPECT_FALSE(is_inert_change("[a]b=1\nb=2", "[a]b=2\nb=1"));
}

}  // namespace
}  // namespace assay
