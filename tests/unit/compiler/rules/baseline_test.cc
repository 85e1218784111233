#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Host debian() {
  Host host{{"/usr/bin/curl", "/usr/bin/cat", "/usr/lib/libc.so", "/bin -> usr/bin",
             "/lib -> usr/lib", "/etc/resolv.conf", "/etc/ssl/certs/ca.pem", "/proc/cpuinfo"}};
  host.fs.add_device("/dev/null");
  return host;
}

TEST(Baseline, GrowsWithItsLevel) {
  const std::pair<const char*, Strings> cases[] = {
      {"baseline: none", {"rlwe", "", "", "", ""}},
      {"baseline: command", {"rlwe", "rw", "", "", ""}},
      {"baseline: system", {"rlwe", "rw", "rlx", "rl", "r"}},
      {"net: {mode: block}", {"rlwe", "rw", "rlx", "rl", ""}},
  };
  for (const auto& [keys, expected] : cases) {
    const Compiled compiled = debian().compile({}, keys);
    Strings enforced;
    for (const char* path :
         {"/scoped/a", "/dev/null", "/usr/bin/cat", "/proc/cpuinfo", "/etc/resolv.conf"}) {
      enforced.push_back(compiled.enforced(path));
    }
    EXPECT_EQ(enforced, expected) << keys;
    EXPECT_EQ(codes(compiled.diagnostics), "") << keys;
  }
}

TEST(Baseline, GrantsNothingPrivate) {
  const Strings files = {"/etc/passwd",      "/etc/shadow",        "/etc/hostname",
                         "/etc/machine-id",  "/etc/ssl/private/k", "/etc/pki/tls/private/k",
                         "/etc/ssh/key",     "/home/ann/.profile", "/root/.profile",
                         "/tmp/other",       "/dev/shm/other",     "/dev/sda",
                         "/usr/src/app/env", "/usr/local/src/a",   "/work/file"};
  Host host = debian();
  for (const std::string& file : files) host.fs.add(file);
  const Compiled compiled = host.compile({}, "baseline: system");
  for (const std::string& file : files) EXPECT_EQ(compiled.enforced(file), "") << file;
}

TEST(Baseline, YieldsToADenyWithoutAConflict) {
  const Compiled compiled = debian().compile({"deny /bin/curl", "deny /etc/**", "deny /dev/null"});
  EXPECT_EQ(codes(compiled.diagnostics), "");
  EXPECT_TRUE(compiled.plan.conflicts.empty());
  EXPECT_EQ(compiled.plan.file_mode(), FileMode::Enforce);
  EXPECT_EQ(compiled.enforced("/usr/bin/curl"), "l");
  EXPECT_EQ(compiled.enforced("/usr/bin/cat"), "rlx");
  EXPECT_EQ(compiled.enforced("/etc/ssl/certs/ca.pem"), "");
  EXPECT_EQ(compiled.enforced("/dev/null"), "");
}

TEST(Baseline, ReopensAStreamOnlyAsItWasGiven) {
  Host host = debian();
  host.context.streams = {{0, "/data/in", {Right::Read}},
                          {1, "/data/out", {Right::Write}},
                          {2, "/data/denied", {Right::Write}},
                          {3, "/data", {Right::Read}, true}};
  const Compiled compiled = host.compile({"deny /data/denied"}, "baseline: command");
  EXPECT_EQ(compiled.enforced("/data/in"), "r");
  EXPECT_EQ(compiled.enforced("/data/out"), "w");
  EXPECT_EQ(compiled.enforced("/data/denied"), "");
  EXPECT_EQ(compiled.enforced("/data"), "");
  EXPECT_EQ(host.compile({}, "baseline: none").enforced("/data/in"), "");
}

}  // namespace
}  // namespace assay
