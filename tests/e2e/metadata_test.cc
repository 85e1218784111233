// Mode, owner, times, flags and extended attributes.

#include <sys/stat.h>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

class EnforcedMetadata : public Scratch {
 protected:
  void SetUp() override {
    Scratch::SetUp();
    put("file");
    put("../O/file");
  }
};

constexpr const char* kOptions = "--rw . --ro ../O";

Trials changes_to(const std::string& path, const std::string& outcome) {
  Trials trials;
  for (const std::string way :
       {"chmod", "fchmod", "chmod-through-proc", "chown", "chown-empty-path", "touch", "setxattr",
        "fsetxattr", "chattr", "backdate", "futimens"}) {
    trials.push_back({way + " " += path, outcome});
  }
  return trials;
}

struct stat status_of(const std::string& path) {
  struct stat info {};
  must(stat(path.c_str(), &info) == 0, "look at " + path);
  return info;
}

bool was_changed(const std::string& path) { return (status_of(path).st_mode & S_IXUSR) != 0; }

TEST_F(EnforcedMetadata, ChangesOnAWritablePathTakeEffect) {
  const Result result = expect_trials(kOptions, changes_to("file", "OK"));
  EXPECT_FALSE(admits(result, "metadata"));
  EXPECT_EQ(status_of("file").st_mode & ALLPERMS, S_IRWXU);
  EXPECT_EQ(status_of("file").st_mtime, 2000);
  expect_trials(kOptions, {{"chmod ."}, {"hide"}, {"chmod file"}, {"chmod-memory-file"}});
}

TEST_F(EnforcedMetadata, NoWayChangesAReadOnlyFile) {
  put_symlink("link", "../O/file");
  expect_outcomes(sandbox(kOptions, {}), changes_to("link", "EACCES"));
  EXPECT_FALSE(was_changed("../O/file"));
  EXPECT_NE(status_of("../O/file").st_mtime, 2000);
  expect_trials(kOptions, changes_to("../O/file", "EACCES"));
  expect_trials(kOptions, {{"lchown link"}, {"chmod ../O", "EACCES"}, {"chmod ..", "EACCES"}});
}

TEST_F(EnforcedMetadata, ErrorsAreTheKernelsOwn) {
  const Trials trials = {
      {"chmod absent", "ENOENT"}, {"chmod file/", "ENOTDIR"}, {"fchmod absent", "EBADF"}};
  expect_outcomes(sandbox(kOptions, {}), trials);
  expect_outcomes({}, trials);
}

TEST_F(EnforcedMetadata, DirectoriesDeeperThanAPathCanSayAreJudgedLikeOthers) {
  Trials writable = {{"nest 700"}, {"create file"}, {"chmod ."}};
  for (const Trial& trial : changes_to("file", "OK")) writable.push_back(trial);
  expect_trials(kOptions, writable);

  expect_outcomes({}, {{"chdir ../O"}, {"nest 700"}, {"create file"}});
  Trials read_only = {{"chdir ../O"}};
  read_only.insert(read_only.end(), 700, {"chdir deeper"});
  for (const Trial& trial : changes_to("file", "EACCES")) read_only.push_back(trial);
  expect_outcomes(sandbox(kOptions, {}), read_only);
  run({"rm", "-r", "deeper", "../O/deeper"});
}

TEST_F(EnforcedMetadata, AnAncestorThatCannotBeSearchedIsNoObstacle) {
  put("a/b/file");
  expect_trials(kOptions,
                {{"chdir a/b"}, {"lock .."}, {"chmod file"}, {"fchmod file"}, {"chmod .."}});
}

// The kernel hides such a process from all but root and the owner of its user namespace.
TEST_F(EnforcedMetadata, AProgramThatCannotBeReadIsServedWhereTheKernelAllows) {
  put("hidden", contents(beside_tests("assay_probe")));
  chmod("hidden", S_IXUSR);
  const Result result = run(sandbox("--rw . --rox hidden", {"./hidden", "chmod file"}));
  const bool served = geteuid() == 0 || masks_expected();
  EXPECT_EQ(result.out, served ? "chmod file: OK\n" : "chmod file: EACCES\n") << result.err;
}

TEST_F(EnforcedMetadata, DenyHoldsUnderMasksAndCarving) {
  put("hooks/hook");
  expect_trials(policy("{backend: auto, fs: {deny: [{path: hooks, only: [write]}]}}") + " --rw .",
                {{"chmod file"}, {"chmod hooks/hook", "EACCES"}, {"fchmod hooks/hook", "EACCES"}});
}

TEST_F(EnforcedMetadata, SupervisorLendsNoPrivilege) {
  expect_outcomes(sandbox(kOptions, {}), {{"set-trusted-xattr file", "EPERM"}});
  expect_outcomes({}, {{"set-trusted-xattr file", geteuid() == 0 ? "OK" : "EPERM"}});
}

// The owner stays as it is for root, and nobody else may change it.
TEST_F(EnforcedMetadata, BaselineDevicesAreNotTheCommandsToChange) {
  expect_outcomes(sandbox("", {}), {{"chown /dev/null", "EACCES"}});
}

TEST_F(EnforcedMetadata, ArgumentThatChangesMidCallNeverReachesTheReadOnlyFile) {
  for (const std::string way : {"race-chmod", "race-fchmod", "race-symlink"}) {
    const std::string race = way + " ../W/file ../O/file ";
    for (const char* file : {"file", "../O/file"}) chmod(file, S_IRUSR);
    expect_trials(kOptions, {{race + std::to_string(race_tries())}});
    EXPECT_TRUE(was_changed("file")) << way;
    EXPECT_FALSE(was_changed("../O/file")) << way;
    expect_outcomes({}, {{race + "300"}});
    EXPECT_TRUE(was_changed("../O/file")) << way;
  }
}

}  // namespace
}  // namespace assay::e2e
