#include "compiler/rules/canonicalize.h"

#include <gtest/gtest.h>

#include <cerrno>

#include "compiler/compile.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

Host project() {
  return {{"/work/a.txt", "/work/.env", "/work/src/b.txt", "/work/src/deep/x.env", "/secret/key",
           "/work/out -> /secret", "/work/in -> src/deep", "/work/hop -> key.lnk",
           "/work/key.lnk -> ../secret/key", "/work/loop -> loop", "/work/dangling -> /gone"}};
}

TEST(Resolver, FollowsLinksAsTheKernelDoes) {
  struct Case {
    const char* path;
    const char* canonical;
    int error;
  };
  const Case cases[] = {
      {"/work/out/key", "/secret/key", 0},
      {"/work/hop", "/secret/key", 0},
      {"/work/in/../b.txt", "/work/src/b.txt", 0},
      {"/../..//work/.", "/work", 0},
      {"/work/out/new/file", "/secret/new/file", ENOENT},
      {"/work/dangling", "/gone", ENOENT},
      {"/gone/../work", "/work", ENOENT},
      {"/work/a.txt/b", "/work/a.txt/b", ENOTDIR},
      {"/work/loop", "/work/loop", ELOOP},
  };
  const Host host = project();
  Resolver resolver(host.fs);
  for (const Case& c : cases) {
    const Resolution found = resolver.resolve(c.path);
    EXPECT_EQ(found.path, c.canonical);
    EXPECT_EQ(found.status.error, c.error) << c.path;
  }
  EXPECT_EQ(resolver.resolve("/work/hop", Resolver::Last::Keep).path, "/work/hop");
}

TEST(Resolver, FollowsFortyLinksAndNoMore) {
  FakeFileSystem fs{"/0"};
  for (int i = 1; i <= 41; ++i) fs.add("/" + std::to_string(i) + " -> " + std::to_string(i - 1));
  EXPECT_EQ(Resolver(fs).resolve("/40").path, "/0");
  EXPECT_EQ(Resolver(fs).resolve("/41").status.error, ELOOP);
}

TEST(Canonicalize, FindsThePlacesOfARule) {
  struct Case {
    const char* rule;
    const char* places;
    const char* codes;
  };
  const Case cases[] = {
      {"r in/**", "/work/src/deep", ""},
      {"r out/**", "/secret", "symlink-escape"},
      {"r /secret/key/**", "/secret/key", ""},
      {"r src", "/work/src", "listing-only names-visible"},
      {"r *", "/work /work/.env /work/a.txt /work/src", "names-visible"},
      {"w src/deep/*", "/work/src/deep/x.env", "narrower"},
      {"r **/*.txt", "/work/a.txt /work/src/b.txt", "matched-at-launch"},
      {"r */key", "", "matched-at-launch"},
      {"r? /gone/**", "", ""},
      {"r ${TMPDIR}/**", "/scoped", ""},
      {"deny /gone/**", "/gone", ""},
      {"deny? /gone/**", "", ""},
      {"deny hop", "/work/hop /work/key.lnk /secret/key", ""},
      {"deny out/key", "/secret/key", ""},
      {"deny dangling", "/work/dangling /gone", ""},
      {"deny **/*.env", "/work/.env /work/src/deep/x.env", "matched-at-launch"},
      {"deny *.lnk", "/work/key.lnk /secret/key", "matched-at-launch"},
      {"deny {a,b}.pem", "/work/{a,b}.pem", "suspicious-path"},
      {"deny “/secret”", "/work/“/secret”", "suspicious-path"},
  };
  const Host host = project();
  for (const Case& c : cases) {
    const Compiled compiled = host.compile({c.rule});
    EXPECT_EQ(compiled.places(0), c.places) << c.rule;
    EXPECT_EQ(codes(compiled.diagnostics), c.codes) << c.rule;
  }
}

TEST(Canonicalize, GivesEachFormItsMeaning) {
  struct Case {
    Strings rules;
    Strings meant;  ///< at src, src/b.txt, src/new, src/deep and src/deep/x.env
  };
  const Case cases[] = {
      {{"r src/**"}, {"rl", "rl", "rl", "rl", "rl"}},
      {{"w src/**"}, {"w", "we", "we", "we", "we"}},
      {{"rw src/*"}, {"l", "rw", "", "l", ""}},
      {{"rwx src/b.txt"}, {"", "rwx", "", "", ""}},
      {{"rw src"}, {"l", "", "", "", ""}},
      {{"r /**", "deny src"}, {"", "", "", "", ""}},
      {{"r /**", "deny src/*"}, {"rl", "", "", "", ""}},
      {{"r /**", "deny src/b.txt"}, {"rl", "", "rl", "rl", "rl"}},
      {{"rw /**", "deny:w in"}, {"rlwe", "rlwe", "rlwe", "rl", "rl"}},
  };
  for (const Case& c : cases) {
    const Compiled compiled = project().compile(c.rules, kAuto);
    Strings meant;
    for (const std::string path : {"", "/b.txt", "/new", "/deep", "/deep/x.env"}) {
      meant.push_back(compiled.meant("/work/src" + path));
    }
    EXPECT_EQ(meant, c.meant) << c.rules.back();
  }
}

TEST(Canonicalize, SaysWhyAPathCannotBeUsed) {
  const std::pair<const char*, const char*> cases[] = {
      {"r /gone/**", "error: Path not found: /gone [path-not-found]"},
      {"r dangling", "Path not found: /work/dangling, which leads to /gone"},
      {"r loop", "Too many levels of symbolic links"},
      {"r a.txt/b", "Not a directory"},
      {"r ${TMPDIR}/a", "starts empty"},
      {"deny /proc/self/environ", "a different file in each process [invalid-path]"},
      {"r /proc/self/**", "so this rule is dropped [narrower]"},
  };
  for (const auto& [rule, cause] : cases) {
    EXPECT_PRED2(has, formatted(project().compile({rule}).diagnostics), cause);
  }
}

TEST(Canonicalize, RefusesASymlinkEscapeWhenFailingClosed) {
  EXPECT_FALSE(has_errors(project().compile({"r out/**"}).diagnostics));
  EXPECT_TRUE(has_errors(project().compile({"r out/**"}, "fail_closed: true").diagnostics));
}

TEST(Canonicalize, WarnsOfADeniedFilesOtherNames) {
  Host host = project();
  host.fs.add_hard_link("/work/copy", "/secret/key");
  const Compiled compiled = host.compile({"r copy", "deny /secret/key"});
  EXPECT_EQ(codes(compiled.diagnostics), "hard-link");
  EXPECT_EQ(compiled.enforced("/work/copy"), "");
}

TEST(Canonicalize, LeavesTheDiskOutWhenItIsUnknown) {
  const auto check = [](const Strings& rules) {
    Diagnostics diagnostics;
    compile(parse(fs_section(rules)), Host().context, UnknownFileSystem(), {kNewestAbi},
            diagnostics);
    return codes(diagnostics);
  };
  EXPECT_EQ(check({"r /gone/**", "r /gone/file"}), "");
  EXPECT_EQ(check({"r /gone/**", "deny /gone/key"}), "conflict");
  EXPECT_EQ(check({"r /gone/**", "deny /gone/**/*.env"}), "conflict matched-at-launch");
}

TEST(Walk, ListsEachDirectoryOnceForAllPatterns) {
  const Host host = project();
  host.compile({"r **/*.txt", "r src/*", "r src/**/deep/*", "deny **/*.env", "deny */*/*.pem"});
  EXPECT_EQ(host.fs.listed(), (Strings{"/work", "/work/src", "/work/src/deep"}));
}

TEST(Walk, ListsNothingWithoutAPattern) {
  const Host host = project();
  host.compile({"rw ${CWD}/**", "r a.txt", "deny /secret/**"});
  EXPECT_EQ(host.fs.listed(), Strings());
}

TEST(Walk, DeniesAllOfWhatItCannotSearch) {
  Host host = project();
  host.fs.forbid_listing("/work/src/deep");
  const Compiled compiled = host.compile({"r **", "deny **/*.env"}, kAuto);
  EXPECT_EQ(compiled.enforced("/work/src/deep/x.env"), "l");
  EXPECT_PRED2(has, formatted(compiled.diagnostics), "/work/src/deep cannot be listed");
}

TEST(MountTable, FollowsADenyThroughBindMounts) {
  Host host{{"/home/ann/.ssh/keys/id", "/mnt/my home/.ssh/keys/id", "/keys/id", "/other/.ssh/"}};
  host.fs.add_data("/proc/self/mountinfo",
                   "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
                   "2 1 8:1 /home/ann /mnt/my\\040home rw - ext4 /dev/sda1 rw\n"
                   "3 1 8:1 /home/ann/.ssh/keys /keys rw - ext4 /dev/sda1 rw\n"
                   "4 1 8:1 /home/ann /other rw - ext4 /dev/sda1 rw\n"
                   "5 4 0:9 / /other rw - tmpfs tmpfs rw\n");
  const Compiled compiled = host.compile({"r /mnt/**", "deny ~/.ssh"}, kAuto);
  EXPECT_EQ(compiled.places(1), "/home/ann/.ssh /mnt/my home/.ssh /keys");
  EXPECT_EQ(compiled.enforced("/mnt/my home/.ssh/keys/id"), "l");
  EXPECT_EQ(codes(host.compile({"r /mnt/**", "deny ~/.ssh"}).diagnostics), "conflict");
}

}  // namespace
}  // namespace assay
