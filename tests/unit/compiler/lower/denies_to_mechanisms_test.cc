#include "compiler/lower/lower.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "compiler/compile.h"
#include "policy/catalog.h"
#include "policy/language/reader.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

Host repository(bool masks) {
  Host host{{"/work/.env", "/work/src/a.c", "/work/.git/HEAD", "/work/.git/hooks/push",
             "/work/link -> .env"}};
  host.capabilities.masks = masks;
  return host;
}

Strings mounted(const Plan& plan, PlannedMount::Kind kind) {
  Strings paths;
  for (const PlannedMount& mount : plan.confined()->mounts) {
    if (mount.kind == kind) paths.push_back(mount.path);
  }
  return paths;
}

TEST(DenyStrategy, MaskOnlyWhereCarvingWouldStopNewFiles) {
  struct Case {
    bool masks;
    Strings rules;
    Mechanism mechanism;
    const char* codes;
  };
  const Case cases[] = {
      {true, {"r **", "deny .env"}, Mechanism::Carve, ""},
      {true, {"r **", "deny .git"}, Mechanism::Carve, "names-visible"},
      {true, {"rw **", "deny .env"}, Mechanism::Mask, ""},
      {false, {"rw **", "deny .env"}, Mechanism::Carve, "narrower"},
      {true, {"rw **", "deny missing"}, Mechanism::Carve, "narrower"},
      {true, {"rw **", "deny .env", "deny missing"}, Mechanism::Carve, "narrower"},
      {true, {"rw **", "deny absent", "deny missing"}, Mechanism::Carve, "narrower narrower"},
  };
  for (const Case& c : cases) {
    SCOPED_TRACE(fs_section(c.rules));
    const Compiled compiled = repository(c.masks).compile(c.rules, kAuto);
    EXPECT_EQ(compiled.plan.file_mode(), FileMode::Enforce);
    EXPECT_EQ(compiled.plan.conflicts.at(0).mechanism, c.mechanism);
    EXPECT_EQ(codes(compiled.diagnostics), c.codes);
    EXPECT_EQ(std::ranges::count(compiled.plan.gaps(), Gap::MaskReplacement) == 1,
              c.mechanism == Mechanism::Mask);
  }
}

Host supervising(bool masks) {
  Host host = repository(masks);
  host.capabilities.supervision = Supervision::Available;
  return host;
}

/// Some of "w" (writes), "r" (reads), "x" (programs) and "m" (masks).
std::string means_of(const Plan& plan) {
  const FileSupervision& files = plan.mediated().files;
  return std::string(files.writes ? "w" : "") + (files.reads ? "r" : "") +
         (files.programs ? "x" : "") + (plan.confined()->mounts.empty() ? "" : "m");
}

TEST(DenyStrategy, SupervisesTheLeastThatIsExact) {
  struct Case {
    const char* deny;
    const char* with_masks;
    const char* without;
  };
  const Case cases[] = {
      {"{path: .git/hooks/**, only: [write]}", "w", "w"},
      {"{path: '**/*.lock', only: [write]}", "w", "w"},
      {".env", "wm", "wrx"},
      {"{path: '**/.env', optional: true}", "wm", "wrx"},
      {"{path: src/**, only: [execute]}", "wm", "wx"},
      {"{path: .env, only: [read]}", "wrx", "wrx"},
      {"missing", "wrx", "wrx"},
      {"'**/.env'", "wrx", "wrx"},
      {"{path: missing, optional: true}", "", ""},
      {"'/elsewhere/**/*.pem'", "", ""},
  };
  for (const Case& c : cases) {
    const std::string keys =
        std::string(kAuto) +
        "fs: {allow: [{path: ./**, read: true, write: true, execute: true}], deny: [" + c.deny +
        "]}";
    for (const bool masks : {true, false}) {
      Diagnostics read;
      const Compiled compiled =
          supervising(masks).compile_policy(read_policy("p", keys, read).value());
      const std::string means = means_of(compiled.plan);
      EXPECT_EQ(means, masks ? c.with_masks : c.without) << c.deny;
      EXPECT_EQ(std::ranges::count(compiled.plan.gaps(), Gap::ExecRace),
                std::ranges::count(means, 'x'));
      EXPECT_EQ(compiled.enforced("/work/new"), "rlwex") << c.deny;
    }
  }
}

TEST(DenyStrategy, ReadOnlyTreesAreStillCarved) {
  const Compiled compiled = supervising(true).compile({"r **", "deny **/.env"}, kAuto);
  EXPECT_EQ(compiled.plan.conflicts.at(0).mechanism, Mechanism::Carve);
  EXPECT_EQ(means_of(compiled.plan), "");
  EXPECT_EQ(codes(compiled.diagnostics), "matched-at-launch");
}

/// Finds each name under its upper-case spelling too.
class CaseIgnoringFileSystem final : public FileSystem {
 public:
  explicit CaseIgnoringFileSystem(const FileSystem& real) : real_(real) {}

  FileStatus status(const std::string& path) const override { return real_.status(lowered(path)); }
  std::string read_link(const std::string& path) const override {
    return real_.read_link(lowered(path));
  }
  Listing list(const std::string& path) const override { return real_.list(lowered(path)); }
  std::string read(const std::string& path, uint64_t offset, size_t size) const override {
    return real_.read(lowered(path), offset, size);
  }

 private:
  static std::string lowered(std::string path) {
    for (char& c : path) c = static_cast<char>(std::tolower(c));
    return path;
  }

  const FileSystem& real_;
};

TEST(DenyStrategy, NamesAreNotJudgedWhereCaseIsIgnored) {
  const Host host = supervising(false);
  for (const std::string deny : {".env", "missing", "**/.env"}) {
    Diagnostics said;
    Policy policy = read_policy("p", kAuto + fs_section({"rw **", "deny " + deny}), said).value();
    const Plan plan =
        compile(policy, host.context, CaseIgnoringFileSystem(host.fs), host.capabilities, said);
    EXPECT_EQ(plan.conflicts.at(0).mechanism, Mechanism::Carve) << deny;
    EXPECT_PRED2(has, formatted(said), "ignores case");
  }
}

TEST(DenyStrategy, WarnOnceOfABuiltInThatSplitsTheHomeDirectory) {
  Host host{{"/home/ann/.ssh/id", "/home/ann/.config/editor", "/etc/"}};
  host.capabilities.masks = true;
  host.context.cwd = host.context.home;
  Diagnostics read;
  Diagnostics said = host.compile_policy(Catalog("").load("workspace", read).value()).diagnostics;
  std::erase_if(said, [](const Diagnostic& d) { return d.severity == Severity::Note; });
  const auto is_of_secrets = [](const Diagnostic& d) { return has(d.message, "builtin:secrets"); };
  ASSERT_EQ(std::ranges::count_if(said, is_of_secrets), 1) << formatted(said);
  EXPECT_LE(said.size(), 4U) << formatted(said);  // also of autorun, the terminals and the home
  EXPECT_PRED2(has, std::ranges::find_if(said, is_of_secrets)->hint, "project's own directory");
}

TEST(DenyStrategy, CarvingGrantsTheSiblingsOnTheWay) {
  const Compiled compiled = repository(false).compile({"rw **", "deny .git/hooks"}, kAuto);
  const std::pair<const char*, const char*> cases[] = {
      {"/work/.git/hooks/push", "l"}, {"/work/.git/HEAD", "rlw"}, {"/work/.git/new", "l"},
      {"/work/src/new", "rlwe"},      {"/work/new", "l"},         {"/work/link", "l"},
  };
  for (const auto& [path, enforced] : cases) EXPECT_EQ(compiled.enforced(path), enforced) << path;
  EXPECT_EQ(compiled.plan.rules[0].fidelity, Fidelity::Narrower);
}

TEST(DenyStrategy, AMaskLeavesTheRestWritableAndPinsItsParents) {
  const Compiled compiled = repository(true).compile({"rw **", "deny:w .git/hooks"}, kAuto);
  EXPECT_EQ(compiled.enforced("/work/.git/hooks/push"), "rl");
  EXPECT_EQ(compiled.enforced("/work/.git/new"), "rlwe");
  EXPECT_EQ(mounted(compiled.plan, PlannedMount::Kind::Pin), Strings{"/work/.git"});
}

TEST(DenyStrategy, NeedNoMaskBeneathAMask) {
  const Plan plan = repository(true).compile({"rw **", "deny .git/hooks", "deny .git"}, kAuto).plan;
  const Strings masks = mounted(plan, PlannedMount::Kind::Mask);
  ASSERT_EQ(masks.size(), 1U);
  EXPECT_EQ(masks[0], "/work/.git");
}

TEST(DenyStrategy, CarveWhenAnInheritedDirectoryWouldLeadAroundAMask) {
  Host host = repository(true);
  host.context.streams = {{3, "/work", {Right::Read}, true}};
  EXPECT_EQ(host.compile({"rw **", "deny .env"}, kAuto).plan.conflicts.at(0).mechanism,
            Mechanism::Carve);
}

TEST(DenyStrategy, LetNoGrantedFileBeMovedIntoADeniedDirectory) {
  const Strings rules = {"w **", "r src/a.c", "deny:r .git"};
  const Compiled carved = repository(false).compile(rules, kAuto);
  EXPECT_EQ(carved.meant("/work/.git/a.c"), "we");
  EXPECT_EQ(carved.enforced("/work/.git/a.c"), "w");
  EXPECT_EQ(carved.enforced("/work/src/new"), "we");
}

TEST(DenyStrategy, GrantNothingInADirectoryThatCannotBeListed) {
  Host host = repository(false);
  host.fs.forbid_listing("/work");
  const Compiled compiled = host.compile({"r **", "deny .env"}, kAuto);
  EXPECT_EQ(compiled.enforced("/work/src/a.c"), "l");
  EXPECT_EQ(codes(compiled.diagnostics), "narrower");
}

}  // namespace
}  // namespace assay
