#include "compiler/lower/lower.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Compiled for_abi(int abi, const Strings& rules, const std::string& keys = "") {
  Host host{{"/work/file", "/data/file"}};
  host.capabilities = {abi};
  return host.compile(rules, keys);
}

TEST(Lower, HandlesAllThatEachAbiKnows) {
  const uint64_t file_bits[] = {0,      0x1FFF, 0x3FFF,  0x7FFF,  0x7FFF,  0xFFFF, 0xFFFF,
                                0xFFFF, 0xFFFF, 0x1FFFF, 0x1FFFF, 0x1FFFF, 0x1FFFF};
  for (int abi = 0; abi < std::ssize(file_bits); ++abi) {
    SCOPED_TRACE(abi);
    const Plan plan = for_abi(abi, {"r /data/**"}, "net: {mode: block}").plan;
    EXPECT_EQ(plan.confined()->ruleset.handled.fs, file_bits[abi]);
    EXPECT_EQ(plan.confined()->ruleset.handled.net, (abi >= 4 ? 3U : 0U) + (abi >= 10 ? 12U : 0U));
    EXPECT_EQ(plan.confined()->ruleset.handled.scopes, abi >= 6 ? 3U : 0U);
    EXPECT_EQ(plan.seccomp().guard_truncate, abi == 1 || abi == 2);
    EXPECT_EQ(for_abi(abi, {"r /data/**"}).plan.confined()->ruleset.handled.net, 0U);
  }
}

TEST(Lower, UsesANewerAbiAsTheNewestKnown) {
  const Plan plan = for_abi(99, {"r /data/**"}, "net: {mode: block}").plan;
  EXPECT_EQ(plan.capabilities.landlock_abi, 11);
  EXPECT_EQ(plan.confined()->ruleset.handled.net, 0b1111U);
}

TEST(Lower, LeavesUdpToTheSupervisorOnlyForDns) {
  const auto udp = [](const std::string& keys) {
    return for_abi(10, {}, "net: {mode: block, " + keys + "}")
               .plan.confined()
               ->ruleset.handled.net >>
           2U;
  };
  EXPECT_EQ(udp("connect: [443], dns: false"), 0b11U);
  EXPECT_EQ(udp("dns: true"), 0U);
}

TEST(Errata, AreOpenFromTheirAbiUntilTheKernelReportsAFix) {
  const auto open = [](int abi, uint64_t fixed) {
    std::string numbers;
    for (const Erratum& erratum : open_errata(abi, fixed))
      numbers += std::to_string(erratum.number);
    return numbers;
  };
  EXPECT_EQ(open(2, 0), "34");
  EXPECT_EQ(open(6, 0), "1234");
  EXPECT_EQ(open(7, 0b0101), "24");
  EXPECT_EQ(open(11, UINT64_MAX), "");
}

TEST(Lower, NeverGrantsMakingDevices) {
  constexpr uint64_t kMakeCharAndBlock = 0x840;
  for (int abi = 1; abi <= kNewestAbi; ++abi) {
    EXPECT_EQ(landlock_bits(accesses_of(kAllRights), abi), handled_by(abi).fs - kMakeCharAndBlock);
    EXPECT_EQ(landlock_bits(accesses_of({Right::Read}), abi), 0b1100U);
    EXPECT_EQ(landlock_bits(accesses_of({Right::Execute}), abi), 1U);
  }
}

TEST(Lower, ClassesEachRuleForEachAbi) {
  for (int abi = 1; abi <= kNewestAbi; ++abi) {
    SCOPED_TRACE(abi);
    const Compiled compiled = for_abi(abi, {"r /data/**", "rw /work/**", "rw /data/file"});
    EXPECT_EQ(compiled.plan.rules[0].fidelity, Fidelity::Exact);
    EXPECT_EQ(compiled.plan.rules[1].fidelity, abi < 3 ? Fidelity::Narrower : Fidelity::Exact);
    EXPECT_EQ(compiled.plan.rules[2].fidelity, Fidelity::Narrower);
    EXPECT_EQ(codes(compiled.diagnostics), abi == 1 ? "narrower" : "");
  }
}

TEST(Lower, ListsTheGapsOfEachAbi) {
  const std::pair<Gap, int> closed_by[] = {
      {Gap::Tracing, 1},     {Gap::DeviceIoctl, 5},           {Gap::Signals, 6},
      {Gap::UnixSockets, 9}, {Gap::Metadata, kNewestAbi + 1}, {Gap::AbstractSockets, 6},
  };
  for (int abi = 0; abi <= kNewestAbi; ++abi) {
    const Plan plan = for_abi(abi, {"r /data/**"}).plan;
    for (const auto& [gap, since] : closed_by) {
      EXPECT_EQ(std::ranges::count(plan.gaps(), gap) == 1, abi < since) << abi << " of " << since;
    }
  }
}

TEST(Lower, DegradesOnlyFileRulesWithoutLandlock) {
  const Compiled compiled = for_abi(0, {"r /data/**"}, "net: {mode: block}");
  EXPECT_EQ(compiled.plan.file_mode(), FileMode::Degraded);
  EXPECT_EQ(compiled.plan.rules[0].fidelity, Fidelity::Wider);
  EXPECT_EQ(compiled.plan.net.mode, NetMode::Block);
  EXPECT_EQ(codes(compiled.diagnostics), "unenforceable");
  EXPECT_FALSE(has_errors(compiled.diagnostics));
  EXPECT_TRUE(has_errors(for_abi(0, {"r /data/**"}, "fail_closed: true").diagnostics));
}

TEST(Lower, LeavesFilesOpenInAuditMode) {
  Host host{{"/data/file"}};
  host.context.audit = true;
  const Compiled compiled = host.compile({"r /data/**"});
  EXPECT_EQ(compiled.plan.file_mode(), FileMode::Audit);
  EXPECT_EQ(compiled.meant("/etc/passwd"), "");
  EXPECT_EQ(compiled.enforced("/etc/passwd"), "rlwex");
}

}  // namespace
}  // namespace assay
