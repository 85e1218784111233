#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Compiled for_host(int abi, Supervision supervision, const std::string& keys) {
  Host host;
  host.capabilities = {.landlock_abi = abi, .supervision = supervision};
  host.context.proxy_port = 9;
  return host.compile_policy(parse(keys));
}

TEST(LowerNetwork, LeavesConnectToLandlockWhereThatIsEnough) {
  struct Case {
    int abi;
    const char* keys;
    bool mediated;
  };
  const Case cases[] = {
      {4, "connect: [80], dns: false, unix: any", false},
      {3, "connect: [80], dns: false, unix: any", true},
      {9, "connect: [80], dns: false", false},
      {8, "connect: [80], dns: false", true},
      {9, "connect: [80]", true},
      {9, "connect: [1-2000], dns: false", true},
      {9, "connect: ['127.0.0.1:80']", true},
      {9, "unix: [/run/s]", true},
  };
  for (const Case& c : cases) {
    const Compiled compiled =
        for_host(c.abi, Supervision::Available, "net: {mode: block, " + std::string(c.keys) + "}");
    EXPECT_EQ(compiled.plan.mediated().sockets, c.mediated) << c.abi << " " << c.keys;
    EXPECT_EQ(codes(compiled.diagnostics), "");
  }
}

TEST(LowerNetwork, GrantsThePortsOfExceptionsAndOfDns) {
  const Plan plan =
      for_host(4, Supervision::Available, "net: {mode: block, connect: [80], bind: [81]}").plan;
  const std::vector<PortGrant> expected = {{Direction::Bind, 0},
                                           {Direction::Bind, 81},
                                           {Direction::Connect, 53},
                                           {Direction::Connect, 80}};
  EXPECT_EQ(plan.confined()->ruleset.ports, expected);
  EXPECT_TRUE(plan.mediated().listen);
}

TEST(LowerNetwork, SaysWhatStaysOpenWithoutASupervisor) {
  const std::string names = "net: {mode: block, connect: ['a.test:443']}";
  EXPECT_EQ(for_host(7, Supervision::Available, names).plan.mediated().proxy_port, 9);
  const Compiled blind = for_host(7, Supervision::Blind, names);
  EXPECT_EQ(blind.plan.mediated().proxy_port, 0);
  EXPECT_PRED2(has, formatted(blind.diagnostics), "TCP is held by port alone");
  EXPECT_PRED2(has, formatted(for_host(7, Supervision::Taken, names).diagnostics),
               "all of TCP is open");
  EXPECT_TRUE(
      has_errors(for_host(7, Supervision::Taken, names + "\nfail_closed: true").diagnostics));
}

TEST(LowerNetwork, NamesBehindTheUsersOwnProxyAreWider) {
  const Compiled compiled = for_host(
      7, Supervision::Available, "net: {mode: block, connect: ['a.test:443'], proxy: {http: 8}}");
  EXPECT_EQ(compiled.plan.net.fidelity, Fidelity::Wider);
  EXPECT_EQ(compiled.plan.mediated().proxy_port, 0);
}

TEST(Gaps, ShrinkUnderASupervisorAndCanBeRequired) {
  EXPECT_EQ(for_host(7, Supervision::Available, "{}").plan.gaps(), std::vector{Gap::Ipc});
  EXPECT_EQ(for_host(2, Supervision::Available, "{}").plan.gaps(),
            (std::vector{Gap::Ipc, Gap::DeviceIoctl, Gap::Signals}));
  const std::string requiring = "require: [unix-sockets, metadata, signals]";
  EXPECT_EQ(codes(for_host(6, Supervision::Available, requiring).diagnostics), "");
  EXPECT_EQ(codes(for_host(5, Supervision::Available, requiring).diagnostics), "unenforceable");
  EXPECT_EQ(codes(for_host(9, Supervision::Taken, requiring).diagnostics),
            "unenforceable unenforceable");
}

}  // namespace
}  // namespace assay
