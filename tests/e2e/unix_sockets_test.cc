// Unix sockets, by path and by abstract name.

#include "tests/e2e/harness/harness.h"
#include "tests/e2e/harness/listener.h"

namespace assay::e2e {
namespace {

constexpr int kAbiWithUnixSockets = 9;

/// Landlock answers where it guards Unix sockets, and the supervisor elsewhere.
std::string refusal_of_abstract_name() {
  return expected_abi() >= kAbiWithUnixSockets ? "EPERM" : "ECONNREFUSED";
}

/// In a container, the supervisor hands out no Unix socket that could send to any path.
bool has_datagrams() { return !container_expected() || expected_abi() >= kAbiWithUnixSockets; }
constexpr const char* kNoDatagram = "EACCES|ENOTCONN|EPROTOTYPE";

class EnforcedUnix : public Scratch {
 protected:
  void SetUp() override {
    Scratch::SetUp();
    for (const std::string directory : {"../W", "../O"}) {
      listeners_.emplace_back(directory + "/stream");
      listeners_.emplace_back(directory + "/datagram", SOCK_DGRAM);
    }
  }

  bool inside_was_reached() const {
    return listeners_[0].was_reached() && listeners_[1].was_reached() == has_datagrams();
  }
  bool outside_was_reached() const {
    return listeners_[2].was_reached() || listeners_[3].was_reached();
  }

  static Trials reaching(const std::string& directory, const std::string& outcome,
                         bool datagrams = true) {
    const std::string of_datagram = datagrams ? outcome : kNoDatagram;
    return {{"connect " + directory + "/stream", outcome},
            {"connect-udp " + directory + "/datagram", of_datagram},
            {"sendto " + directory + "/datagram", of_datagram},
            {"sendmsg " + directory + "/datagram", of_datagram}};
  }

 private:
  std::vector<Listener> listeners_;
};

TEST_F(EnforcedUnix, OnlySocketsInWritablePathsAreReachedInEveryMode) {
  put_symlink("link", "../O");
  for (const std::string mode : {"block", "audit", "allow"}) {
    const Words launcher = sandbox("--rw . --ro ../O --net " + mode, {});
    EXPECT_FALSE(
        admits(expect_outcomes(launcher, reaching("../O", "EACCES", has_datagrams())), "Unix"));
    expect_outcomes(launcher, reaching("link", "EACCES", has_datagrams()));
    expect_outcomes(launcher, reaching("/proc/self/cwd", "OK", has_datagrams()));
  }
  EXPECT_TRUE(inside_was_reached());
  EXPECT_FALSE(outside_was_reached());
  expect_outcomes({}, reaching("../O", "OK"));
}

TEST_F(EnforcedUnix, ListedSocketIsReachedAndADenyStillWins) {
  expect_trials(
      policy("net: {unix: [../O/stream]}"),
      {{"connect ../O/stream"}, {"sendto ../O/datagram", "EACCES"}, {"connect stream", "EACCES"}});
  expect_trials(policy("net: {unix: any}"), reaching("../O", "OK"));
  expect_trials(policy("{net: {unix: any}, fs: {deny: [../O/stream]}}"),
                {{"connect stream"}, {"connect ../O/stream", "EACCES"}});
}

TEST_F(EnforcedUnix, SocketsMadeInsideWork) {
  const std::string name = "@" + absolute("own");
  expect_trials("--rw .", {{"keep-serving own"},
                           {"connect own"},
                           {"keep-serving " + name},
                           {"connect " + name},
                           {"socketpair"},
                           {"sendmsg datagram datagram", has_datagrams() ? "OK" : kNoDatagram}});
}

TEST_F(EnforcedUnix, SocketsLiveAndEndAsUsualWhoeverMadeThem) {
  const std::string options = policy("net: {mode: allow, unix: [stream]}");
  expect_trials(options, {{"close-and-reuse"},
                          {"connect-from-child stream"},
                          {"connect-from-child ../O/stream", "EACCES"}});
}

TEST_F(EnforcedUnix, PairOfDatagramSocketsReachesNothingElse) {
  const std::string trial = "send-from-pair ../O/datagram";
  // A sequenced socket sends to its peer, whatever the address.
  expect_outcomes(sandbox(policy("net: {mode: allow, unix: [stream]}"), {}),
                  {{trial, container_expected() ? "OK" : "EACCES"}});
  EXPECT_FALSE(outside_was_reached());
  expect_outcomes({}, {{trial}});
  EXPECT_TRUE(outside_was_reached());
}

TEST_F(EnforcedUnix, AbstractNameOutsideSeemsAbsentEvenIfItWasOursBefore) {
  const std::string name = "@" + absolute("O");
  Process process(sandbox("", probe({"serve " + name, "wait", "connect " + name})));
  process.await(": OK\n");
  const Listener listener(name);
  EXPECT_TRUE(has(process.finish().out, "connect " + name + ": " + refusal_of_abstract_name()));
  EXPECT_FALSE(listener.was_reached());
  expect_outcomes({}, {{"connect " + name}});
}

TEST_F(EnforcedUnix, AbstractNameHeldInAnotherNamespaceIsNotOurs) {
  const Listener listener("@" + absolute("O"));
  const std::string across = "connect-across-namespaces " + listener.address();
  expect_outcomes(sandbox("", {}), {{across, "ECONNREFUSED|EPERM"}});
  expect_outcomes(sandbox(policy("net: {unix: [stream]}"), {}),
                  {{across, masks_expected() ? "ECONNREFUSED" : "EPERM"}});
  EXPECT_FALSE(listener.was_reached());
  expect_outcomes({}, {{across, masks_expected() ? "OK" : "EPERM"}});
}

TEST_F(EnforcedUnix, CallsWaitAndStopWaitingAsUsual) {
  for (const Words& launcher : {sandbox("--rw .", {}), Words{}}) {
    const std::string tag = std::to_string(launcher.size());
    expect_outcomes(launcher, {{"connect-briefly a" + tag},
                               {"connect-interrupted b" + tag},
                               {"connect-restarted c" + tag},
                               {"send-much"},
                               {"send-to-closed"},
                               {"connect absent", "ENOENT"}});
  }
}

TEST_F(EnforcedUnix, PathThatChangesMidCallNeverReachesTheForbiddenSocket) {
  const auto races = [](int tries) {
    return Trials{{"race-connect ../W/stream ../O/stream " + std::to_string(tries)},
                  {"race-sendto ../W/datagram ../O/datagram " + std::to_string(tries)}};
  };
  expect_trials("--rw .", races(race_tries()));
  EXPECT_TRUE(inside_was_reached());
  EXPECT_FALSE(outside_was_reached());
  expect_outcomes({}, races(300));
  EXPECT_TRUE(outside_was_reached());
}

TEST_F(EnforcedUnix, AddressThatIsSlippedIntoASendNeverReachesTheForbiddenSocket) {
  const std::string race = "race-sendmsg none ../O/datagram ";
  for (const std::string mode : {"block", "allow"}) {
    expect_trials(policy("net: {unix: [stream], mode: " + mode + "}"),
                  {{race + std::to_string(race_tries())}});
  }
  EXPECT_FALSE(outside_was_reached());
  expect_outcomes({}, {{race + "300"}});
  EXPECT_TRUE(outside_was_reached());
}

TEST_F(EnforcedUnix, DenyNeedsTheSupervisorOnlyWhereItMeetsAWritableTree) {
  const Words blind = failing("EPERM", "process_vm_readv");
  const auto denying = [](const std::string& path) {
    return policy("{backend: auto, fs: {deny: ['" + path + "']}}") + " --rw . --net allow";
  };
  const auto is_open = [&](const std::string& path) {
    return static_cast<bool>(
        admits(run(blind + sandbox(denying(path), {"true"})), "Unix sockets by path"));
  };
  EXPECT_EQ(is_open("../O/**"), expected_abi() < kAbiWithUnixSockets);
  expect_trials(denying("../O/**"), {{"connect stream"}, {"connect ../O/stream", "EACCES"}});
  for (const std::string path : {"stream", "../**/stream"}) {
    EXPECT_TRUE(is_open(path)) << path;
    expect_trials(denying(path), {{"connect stream", "EACCES"}});
  }
}

TEST_F(EnforcedUnix, RefusalIsLoggedWithTheEntryThatWouldAllowIt) {
  const Result result = expect_trials("--log-denials", {{"connect ../O/stream", "EACCES"}});
  EXPECT_EQ(events_in(result.err), Words{"denied connect " + absolute("O/stream")});
  EXPECT_TRUE(has(result.err, "unix: [\"" + absolute("O/stream")));
}

TEST_F(EnforcedUnix, WithoutASupervisorTheGapIsAdmittedAndCanBeRequiredClosed) {
  const Words blind = failing("EPERM", "process_vm_readv");
  const bool open = expected_abi() < kAbiWithUnixSockets;
  const Result result = expect_outcomes(blind + sandbox("--fail-closed", {}),
                                        {{"connect ../O/stream", open ? "OK" : "EACCES"}});
  EXPECT_TRUE(admits(result, "file metadata"));
  EXPECT_EQ(static_cast<bool>(admits(result, "Unix sockets by path")), open);
  const std::string requiring = policy("require: [unix-sockets, metadata]") + " --fail-closed";
  EXPECT_TRUE(exited(run(sandbox(requiring, {"true"})), 0));
  EXPECT_TRUE(reported(run(blind + sandbox(requiring, {"true"})), 2,
                       {open ? "policy.yaml:1:11" : "policy.yaml:1:25", "process_vm_readv",
                        "ERROR: Policy cannot be fully enforced"}));
}

}  // namespace
}  // namespace assay::e2e
