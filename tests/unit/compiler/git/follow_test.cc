#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

using Files = std::map<std::string, std::string>;

/// /work is a linked worktree of the repository /main, unless `changes` makes it something else.
Compiled compile_with(Files changes, const Strings& rules = {"rw **", "deny:w .git/hooks"}) {
  changes.insert({{"/work/.git", "gitdir: /main/.git/worktrees/w\n"},
                  {"/main/.git/worktrees/w/gitdir", "/work/.git\n"},
                  {"/main/.git/worktrees/w/commondir", "../..\n"},
                  {"/main/.git/HEAD", "ref"}});
  Host host{{"/main/.git/objects/", "/main/.git/hooks/", "/main/file", "/other/.git"}};
  host.capabilities.masks = true;
  for (const auto& [path, text] : changes) host.fs.add_data(path, text);
  return host.compile(rules, "  follow_git: true\nbackend: auto\n");
}

TEST(FollowGit, RulesOnDotGitHoldForTheRealDirectory) {
  const Compiled compiled = compile_with({});
  EXPECT_EQ(codes(compiled.diagnostics), "");
  const Files expected = {{"/main/.git/objects/new", "rlwe"},
                          {"/main/.git/hooks/new", "rl"},
                          {"/main/.git/worktrees/w/commondir", "rl"},
                          {"/work/.git", "rl"},
                          {"/main/file", ""}};
  for (const auto& [path, rights] : expected) EXPECT_EQ(compiled.meant(path), rights) << path;
  EXPECT_EQ(compile_with({}, {"r **"}).meant("/main/.git/HEAD"), "rl");
  EXPECT_EQ(compile_with({}, {"r /other/**"}).meant("/main/.git/HEAD"), "");
}

TEST(FollowGit, FindsASubmoduleByItsWorktreeSetting) {
  const Compiled compiled =
      compile_with({{"/work/.git", "gitdir: ../main/.git"},
                    {"/main/.git/config", "[core]\n\tworktree = \"../../work\"\n"}});
  EXPECT_EQ(compiled.meant("/main/.git/HEAD"), "rlwe");
}

TEST(FollowGit, FollowsNothingThatDoesNotPointBackFromOutside) {
  const Files forgeries[] = {
      {{"/work/.git", "gitdir: /main/.git"}},
      {{"/work/.git", "gitdir: /"}},
      {{"/work/.git", "text"}},
      {{"/main/.git/worktrees/w/gitdir", "/other/.git"}},
      {{"/main/.git/worktrees/w/commondir", "/main"}},
      {{"/work/.git", "gitdir: worktrees/w"},
       {"/work/worktrees/w/gitdir", "/work/.git"},
       {"/work/worktrees/w/commondir", "/main/.git"}},
  };
  for (const Files& forgery : forgeries) {
    const Compiled compiled = compile_with(forgery, {"rw **"});
    EXPECT_EQ(codes(compiled.diagnostics), "git-not-followed");
    EXPECT_EQ(compiled.meant("/main/.git/HEAD"), "");
  }
}

}  // namespace
}  // namespace assay
