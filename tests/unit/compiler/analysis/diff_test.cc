#include "compiler/analysis/diff.h"

#include <algorithm>

#include "base/text.h"
#include "tests/unit/support/host.h"
#include "tests/unit/support/property.h"

namespace assay {
namespace {

Changes changes_between(const std::string& before, const std::string& after,
                        const Host& host = {}) {
  Diagnostics diagnostics;
  Changes changes = diff(parse(before), parse(after), host.context, host.fs, diagnostics);
  EXPECT_EQ(formatted(diagnostics), "");
  return changes;
}

std::string summary(const std::string& before, const std::string& after, const Host& host = {}) {
  Strings lines;
  for (const Change& change : changes_between(before, after, host)) {
    lines.push_back(std::string(name_of(change.kind)) + " " + change.key + " " + change.message);
  }
  return join(lines, "\n");
}

std::string of_rules(const Strings& before, const Strings& after, const Host& host = {}) {
  return summary(fs_section(before) + kAuto, fs_section(after) + kAuto, host);
}

TEST(Diff, SeesNoChangeInOtherWordsForTheSameAccess) {
  const Host host{{"/data/file", "/link -> /data", "/usr/bin/"}};
  const std::pair<Strings, Strings> cases[] = {
      {{"r /a/**", "w /b/**"}, {"w /b/**", "r /a/**"}},
      {{"rw /a/**"}, {"r /a/**", "w /a/**", "r /a/b/**"}},
      {{"r ${CWD}/**"}, {"r /work/**"}},
      {{"r /data/**"}, {"r /link/**"}},
      {{"r /data/file"}, {"r /data/file/**"}},
      {{"r /a/**"}, {"r /a/**", "rx /usr/bin/**", "deny /elsewhere"}},
      {{"r /a/**", "deny /a/**/*.pem"}, {"r /a/**", "deny /a/*.pem", "deny /a/*/**/*.pem"}},
      {{"r /a/**", "deny /a/x*"}, {"r /a/**", "deny? /a/x", "deny /a/x?*"}},
  };
  for (const auto& [before, after] : cases) EXPECT_EQ(of_rules(before, after, host), "");
}

TEST(Diff, GivesAWitnessForEachChangeToFiles) {
  EXPECT_EQ(of_rules({"r /a/**"}, {"rw /a/b/**"}),
            "widened fs.allow write /a/b/x\nnarrowed fs.allow read /a/x");
  EXPECT_EQ(of_rules({"r /a/**", "deny /a/**/*.pem"}, {"r /a/**", "deny /a/*.pem"}),
            "widened fs.deny read /a/x/.pem");
  EXPECT_EQ(of_rules({"deny /usr/bin/curl"}, {}), "widened fs.deny read, execute /usr/bin/curl/x");
  EXPECT_PRED2(has, of_rules({"r /a/**", "deny /a/b"}, {"r /a/**", "deny? /a/b"}),
               "widened fs.deny read /a/b/x, if /a/b is absent at launch");
}

TEST(Diff, CountsLooserSettingsAsWider) {
  const std::pair<const char*, const char*> tight_and_loose[] = {
      {"net: {mode: block}", "net: {mode: audit}"},
      {"net: {mode: audit}", "net: {mode: allow}"},
      {"env: {mode: strict}", "env: {mode: scrub}"},
      {"env: {allow: [A_TOKEN]}", "env: {allow: ['*_TOKEN']}"},
      {"env: {set: {EDITOR: ed}}", "{}"},
      {"baseline: command", "baseline: system"},
      {"fail_closed: true", "{}"},
      {"limits: {memory: 1G}", "limits: {memory: 2G}"},
      {"limits: {timeout: 1h}", "{}"},
      {"syscalls: {deny: [ptrace]}", "{}"},
      {"syscalls: {allow: [read]}", "syscalls: {allow: [read, write]}"},
      {"syscalls: {allow: [read]}", "syscalls: {deny: [write]}"},
      {"commands: {allow: [ls]}", "commands: {allow: [ls, id]}"},
      {"commands: {allow: [ls]}", "commands: {allow: [ls], mode: warn}"},
      {"{}", "commands: {unsandboxed: [ls]}"},
      {"require: [signals]", "{}"},
      {"backend: bpf-lsm", "backend: auto"},
      {"backend: auto", "backend: landlock"},
      {"{}", "fs: {follow_git: true}"},
      {"process: {core_dumps: false}", "{}"},
      {"{}", "process: {aslr: false}"},
      {"syscalls: {allow: [read], deny: [exit]}", "syscalls: {allow: [read]}"},
      {"net: {mode: block, bind: ['127.0.0.1:1-65535']}",
       "net: {mode: block, bind: ['127.0.0.1:*']}"},
      {"net: {mode: block, dns: true}",
       "net: {mode: block, dns: true, connect: ['127.0.0.1:53-54']}"},
      {"{backend: auto, net: {unix: any}, fs: {deny: [/run/s]}}",
       "{backend: auto, net: {unix: any}}"},
      {"{}", "net: {unix: any}"},
      {"net: {unix: [/run/a]}", "net: {unix: [/run/*]}"},
      {"{backend: auto, fs: {allow: [{path: /a/**, read: true}], deny: [/a/b]}}",
       "fs: {allow: [{path: /a/**, read: true}], deny: [/a/b]}"},
      {"fs: {allow: [{path: /a/**, read: true}]}",
       "fs: {allow: [{path: /a/**, read: true}], deny: [/a/*.b]}"},
      {"{backend: auto, fs: {allow: [{path: /a/**, read: true}], deny: [/a/*.b]}}",
       "{backend: auto, fs: {allow: [{path: /a/**, read: true}], deny: [{path: /a/*.b, except: "
       "[c*]}]}}"},
  };
  for (const auto& [tight, loose] : tight_and_loose) {
    EXPECT_TRUE(summary(tight, loose).starts_with("widened")) << loose;
    if (!has(loose, "deny: [/a/*.b]")) {
      EXPECT_FALSE(has(summary(loose, tight), "widened")) << loose;
    }
  }
  EXPECT_EQ(summary("{}", "env: {allow: [EDITOR]}"), "");
}

TEST(Diff, CountsAMoveToOrFromAWrapperAsWider) {
  for (const std::string wrapper : {"backend: bubblewrap", "backend: firejail"}) {
    for (const char* own : {"backend: landlock", "backend: auto", "backend: bpf-lsm"}) {
      EXPECT_TRUE(summary(own, wrapper).starts_with("widened backend")) << own;
      EXPECT_TRUE(summary(wrapper, own).starts_with("widened backend")) << own;
    }
    EXPECT_EQ(summary(wrapper, wrapper), "");
    EXPECT_FALSE(has(summary(fs_section({"rw /a/**"}) + wrapper, fs_section({"r /a/**"}) + wrapper),
                     "widened"));
  }
}

TEST(Diff, KnowsThatAPatternMissesLaterNames) {
  const Strings named = {"r /a/**", "deny /a/.env"};
  const Strings matched = {"r /a/**", "deny /a/.env*"};
  EXPECT_PRED2(has, of_rules(named, matched),
               "widened fs.deny read /a/.env/x, if /a/.env is absent at launch");
  const std::string bpf = "backend: bpf-lsm";
  EXPECT_FALSE(has(summary(fs_section(named) + bpf, fs_section(matched) + bpf), "widened"));
}

TEST(Diff, SeesEachWayForAConflictToSwitchContainmentOff) {
  const auto under_landlock = [](const Strings& before, const Strings& after) {
    return summary(fs_section(before), fs_section(after));
  };
  const char* off = "widened backend containment is off";
  EXPECT_PRED2(has, under_landlock({"r /a/b/**"}, {"r /a/b/**", "deny /a/**/.env"}), off);
  EXPECT_EQ(under_landlock({"r /a/b/**"}, {"r /a/b/**", "deny /a/*.pem"}), "");
  const Strings sometimes = {"r /a/**", "deny? /a/b"};
  const Strings always = {"r /a/**", "deny /a/b"};
  EXPECT_PRED2(has, under_landlock(sometimes, {"r /a/**", "deny? /a/b", "deny /a/c"}), off);
  EXPECT_FALSE(has(under_landlock(always, {"r /a/**", "deny /a/b", "deny /a/c"}), off));
}

TEST(Diff, KnowsThatDeniesFollowGitToo) {
  const std::string deny = "{backend: auto, fs: {deny: [.git/hooks]";
  EXPECT_TRUE(summary(deny + ", follow_git: true}}", deny + "}}").starts_with("widened"));
  // A pattern does not follow, and the git directory may be where another rule reaches.
  const std::string open = "{backend: auto, net: {unix: any}, fs: {follow_git: true, deny: ['*/**'";
  EXPECT_TRUE(summary(open + ", .git]}}", open + "]}}").starts_with("widened"));
}

TEST(Diff, CountsAValueThatDecidesWhatRunsAsWider) {
  EXPECT_TRUE(summary("{}", "env: {set: {PATH: /x}}").starts_with("widened"));
  EXPECT_TRUE(summary("{}", "env: {set: {LD_LIBRARY_PATH: /x}}").starts_with("widened"));
  EXPECT_EQ(summary("{}", "env: {set: {CC: gcc}}"), "changed env.set the value of CC");
}

TEST(Diff, PutsTheKeysThatOpenTheMostFirst) {
  EXPECT_EQ(summary("{fail_closed: true, require: [ipc], net: {mode: block}, env: {mode: strict}}",
                    "{process: {huge_pages: true, aslr: false}, net: {unix: any}}"),
            "widened net.mode block to audit\n"
            "widened env.mode strict to scrub\n"
            "widened fail_closed true to false\n"
            "widened net.unix connect to any Unix socket\n"
            "widened require run without ipc closed\n"
            "widened process.aslr unset to false\n"
            "changed process.huge_pages unset to true");
}

TEST(Diff, ComparesNetworkExceptionsByWhatTheyCover) {
  const auto between = [](const std::string& before, const std::string& after) {
    const std::string lead = "net: {mode: block, dns: false, connect: [";
    return summary(lead + before + "]}", lead + after + "]}");
  };
  EXPECT_EQ(between("'10.0.0.0/8:80-81'", "'10.0.0.0/9:80-81', '10.128.0.0/9:80', '10.0.0.0/8:81'"),
            "");
  EXPECT_EQ(between("'10.0.0.0/9:80'", "'10.0.0.0/8:80'"),
            "widened net.connect connect 10.128.0.0:80");
  EXPECT_EQ(between("'0.0.0.0/0:80'", "80"), "widened net.connect connect [2001:db8::1]:80");
  EXPECT_EQ(between("'x.a.test:80'", "'*.a.test:80'"), "widened net.connect connect xx.a.test:80");
  EXPECT_EQ(summary("net: {mode: block}", "net: {mode: block, dns: true}"),
            "widened net.dns look up any name");
}

std::string any_policy() {
  Strings rules(1 + below(4));
  for (std::string& rule : rules) {
    rule = one_of({"r? ", "r? ", "rw? ", "rx? ", "deny ", "deny:w ", "deny:r "}) + "/d";
    for (size_t i = below(3); i > 0; --i)
      rule += one_of({"/a", "/ab", "/b", "/a*", "/*b", "/?", "/*", "/**"});
    rule += one_of({"", "/**"});
  }
  return fs_section(rules) + "baseline: none\n" + kAuto;
}

/// Compiles both policies for a launch on that tree, and tries every access to every node of it.
bool widens_on(const Strings& entries, const std::string& before, const std::string& after) {
  Host host;
  for (const std::string& entry : entries) host.fs.add(entry);
  const Evaluator old(host.compile_policy(parse(before)).plan.rules);
  const Evaluator now(host.compile_policy(parse(after)).plan.rules);
  for (std::string_view path : entries) {
    if (path.ends_with('/')) path.remove_suffix(1);
    for (; path != "/"; path = parent_of(path)) {
      const bool directory = host.fs.status(std::string(path)).kind == FileKind::Directory;
      for (const Access access : kEachAccess) {
        if (directory ? kFileAccesses.has(access) : access == Access::List) continue;
        if (now.judge(path, access).allowed && !old.judge(path, access).allowed) return true;
      }
    }
  }
  return false;
}

void grow(const std::string& directory, size_t depth, Strings& entries) {
  entries.push_back(directory + "/");
  for (const char* name : {"/a", "/ab", "/b", "/zz"}) {
    if (depth > 0 && below(3) != 0) {
      grow(directory + name, depth - 1, entries);
    } else {
      entries.push_back(directory + name);
    }
  }
}

TEST(Property, DiffAgreesWithBruteForce) {
  check(300, [] {
    const std::string before = any_policy();
    const std::string after = any_policy();
    RC_LOG() << before << after;
    bool widened = false;
    for (const Change& change : changes_between(before, after)) {
      if (change.kind != Change::Kind::Widened) continue;
      widened = true;
      if (has(change.message, "absent at launch")) continue;  // these trees never grow
      RC_ASSERT(widens_on({change.sample}, before, after) ||
                widens_on({change.sample + "/"}, before, after));
    }
    for (int trees = 0; trees < 2 && !widened; ++trees) {
      Strings entries;
      grow("/d", 2, entries);
      RC_ASSERT(!widens_on(entries, before, after));
    }
  });
}

}  // namespace
}  // namespace assay
