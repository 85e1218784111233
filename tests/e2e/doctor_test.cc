// assay doctor, and what Assay says on a kernel that lacks something.

#include <sys/syscall.h>
#include <unistd.h>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Doctor = Scratch;
using EnforcedDoctor = Scratch;
using WithoutLandlock = Scratch;

/// Each check's "true" or "false", by name.
Fields checks_in(const Result& result) {
  Fields fields = parse_json(result.out);
  Fields checks;
  for (int i = 0; fields.contains("/checks/" + std::to_string(i) + "/name"); ++i) {
    const std::string check = "/checks/" + std::to_string(i);
    checks[fields[check + "/name"]] = fields[check + "/ok"];
  }
  return checks;
}

TEST_F(Doctor, FindsWhatThisKernelHas) {
  const int abi = expected_abi();
  const Result result = run(assay("doctor --format json"));
  EXPECT_TRUE(exited(result, abi == 0 ? 1 : 0));
  EXPECT_EQ(parse_json(result.out)["/landlock/abi"], std::to_string(abi));
  const std::map<std::string, bool> expected = {
      {"fs.read_file", abi >= 1}, {"fs.refer", abi >= 2},
      {"fs.truncate", abi >= 3},  {"ipc.signals", abi >= 6},
      {"net.udp", abi >= 10},     {"seccomp.listener", true},
      {"supervisor", true},       {"masks", masks_expected() && abi >= 1},
      {"backend.auto", abi >= 1}, {"supervised_denies", abi >= 1}};
  Fields checks = checks_in(result);
  for (const auto& [name, ok] : expected) EXPECT_EQ(checks[name], ok ? "true" : "false") << name;
}

TEST_F(EnforcedDoctor, NamesTheErrataThatTheKernelDoesNotReportAsFixed) {
  const long fixed = std::max(syscall(SYS_landlock_create_ruleset, nullptr, 0, 2), 0L);
  const std::string out = run(assay("doctor")).out;
  EXPECT_TRUE(has(out, "landlock.errata"));
  EXPECT_EQ(static_cast<bool>(has(out, "3 (a directory")), (fixed & 4) == 0);
  EXPECT_EQ(static_cast<bool>(has(out, "4 (overlayfs")), (fixed & 8) == 0);
}

TEST_F(EnforcedDoctor, KernelThatAcceptsRulesAndRefusesNothingFails) {
  const Result result = run(failing("0", "landlock_restrict_self") + assay("doctor --format json"));
  EXPECT_TRUE(exited(result, 1));
  EXPECT_EQ(checks_in(result)["fs.read_file"], "false");
}

TEST_F(EnforcedDoctor, SaysWhetherAPolicyCanBeEnforced) {
  EXPECT_TRUE(exited(run(assay("doctor -p mcp-server")), 0));
  put(".env");
  const std::string out = run(assay("doctor " + policy("{extends: workspace, without: tmp}"))).out;
  EXPECT_TRUE(
      has(out, masks_expected() ? "(denies by mask, supervision). " : "(denies by supervision). "));
  EXPECT_TRUE(has(out, "Not covered: System V IPC"));
  const Result result = run(assay("doctor " + example("conflict")));
  EXPECT_TRUE(exited(result, 1));
  EXPECT_TRUE(has(result.out, "Conflict detected"));
}

TEST_F(WithoutLandlock, EachCauseHasItsOwnRemedy) {
  const Fields remedies = {
      {"ENOSYS", "CONFIG_SECURITY_LANDLOCK"}, {"EOPNOTSUPP", "lsm="}, {"EPERM", "seccomp"}};
  for (const auto& [error, remedy] : remedies) {
    const Words prefix = failing(error, "landlock_create_ruleset");
    const Result doctor = run(prefix + assay("doctor"));
    EXPECT_TRUE(exited(doctor, 1));
    EXPECT_TRUE(has(doctor.out, remedy));
    EXPECT_TRUE(reported(run(prefix + sandbox("--backend landlock", {"true"})), 0,
                         {remedy, "audit (degraded)"}));
    const Result refused =
        run(prefix + sandbox("--backend landlock --fail-closed", shell("echo ran")));
    EXPECT_TRUE(reported(refused, 2, {remedy, "ERROR: Policy cannot be fully enforced"}));
    EXPECT_EQ(refused.out, "");
  }
}

}  // namespace
}  // namespace assay::e2e
