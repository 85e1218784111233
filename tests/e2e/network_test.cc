// The three network modes, tried on the test's own loopback sockets.

#include "tests/e2e/harness/harness.h"
#include "tests/e2e/harness/listener.h"

namespace assay::e2e {
namespace {

class Network : public Scratch {
 protected:
  /// Every way to reach the listeners, each with the same outcome.
  Trials traffic(const std::string& outcome) const {
    Trials trials;
    for (const Listener& listener : tcp_) {
      for (const std::string way : {"connect ", "connect-mptcp ", "fast-open "}) {
        // A container's supervisor makes no sends, so the filter may refuse this one.
        const bool filtered = container_expected() && way == "fast-open " && outcome != "OK";
        trials.push_back({way + listener.address(), filtered ? outcome + "|EOPNOTSUPP" : outcome});
      }
    }
    for (const Listener& listener : udp_) {
      for (const std::string way : {"connect-udp ", "sendto ", "sendmsg "}) {
        trials.push_back({way + listener.address(), outcome});
      }
    }
    return trials;
  }

  /// The events of traffic(), with repeats folded.
  Words destinations(const std::string& verdict) const {
    const std::string lead = verdict + " connect ";
    return {lead + tcp_[0].address(), lead + tcp_[1].address(), lead + udp_[0].address(),
            lead + udp_[1].address()};
  }

  bool any_was_reached() const {
    return tcp_[0].was_reached() || tcp_[1].was_reached() || udp_[0].was_reached() ||
           udp_[1].was_reached();
  }

 private:
  Listener tcp_[2] = {Listener(kIpv4), Listener(kIpv6)};
  Listener udp_[2] = {Listener(kIpv4, SOCK_DGRAM), Listener(kIpv6, SOCK_DGRAM)};
};

TEST_F(Network, BlockLetsNothingArrive) {
  const Result result = expect_outcomes(sandbox("--net block", {}), traffic("EACCES"));
  EXPECT_TRUE(has(result.err, "Net: blocked"));
  EXPECT_FALSE(any_was_reached());
  expect_outcomes({}, traffic("OK"));
  EXPECT_TRUE(any_was_reached());
}

TEST_F(Network, BlockLogsWhereTheCommandWasGoing) {
  const Result result =
      expect_outcomes(sandbox("--net block --log-denials", {}), traffic("EACCES"));
  EXPECT_EQ(events_in(result.err), destinations("denied"));
  EXPECT_FALSE(any_was_reached());
}

TEST_F(Network, BlockHoldsWhenFileRulesDoNot) {
  put_directory("../H/.ssh");
  for (const std::string& options : {std::string("--audit"), example("conflict")}) {
    expect_outcomes(sandbox(options + " --net block", {}), traffic("EACCES"));
  }
  EXPECT_FALSE(any_was_reached());
}

TEST_F(Network, BlockStopsServersAndOtherFamiliesButNotSocketPairs) {
  expect_trials("--net block", {{"serve 127.0.0.1:0", "EACCES"},
                                {"serve [::1]:0", "EACCES"},
                                {"listen-unbound", "EACCES"},
                                {"netlink", "EACCES"},
                                {"socketpair"}});
  expect_trials("--net block --log-denials", {{"serve 127.0.0.1:0", "EACCES"}, {"socketpair"}});
}

TEST_F(Network, BlockStillListsTheInterfaces) { expect_trials("--net block", {{"interfaces"}}); }

TEST_F(Network, BlockKeepsAnInheritedSocketFromListening) {
  const Words handing_over = probe({"with-socket", "9", "lo"});
  for (const std::string options : {"", " --log-denials", " --connect 443"}) {
    expect_trials("--net block --keep-fd 9" + options, {{"listen-on 9", "EACCES"}}, handing_over);
  }
}

/// Whether a datagram reaches a socket that the probe has bound to a free port of `address`.
bool receives(const Words& launcher, const std::string& address) {
  Process process(launcher + probe({"receive " + address + ":0"}));
  process.await("port ");
  const std::string port = process.await("\n");
  if (port != "0") expect_outcomes({}, {{"sendto " + address + ":" + port}});
  return process.finish().out.ends_with(": OK\n");
}

TEST_F(Network, BlockLetsNoDatagramInWhateverIsLogged) {
  for (const std::string address : {"127.0.0.1", "[::1]"}) {
    for (const std::string keys : {"", ", dns: true", ", connect: [443], dns: false"}) {
      const std::string options = policy("net: {mode: block" + keys + "}");
      for (const std::string logging : {"", " --log-denials"}) {
        EXPECT_FALSE(receives(sandbox(options + logging, {}), address))
            << address << keys << logging;
      }
    }
    EXPECT_TRUE(receives({}, address));
  }
}

TEST_F(Network, AllowNeitherRestrictsNorLogs) {
  const Result result = expect_outcomes(sandbox("--net allow", {}), traffic("OK"));
  EXPECT_EQ(events_in(result.err), Words{});
}

TEST_F(Network, AuditBlocksNothingAndLogsEachDestinationOnce) {
  const Result result = expect_outcomes(sandbox("--net audit", {}), traffic("OK"));
  EXPECT_EQ(events_in(result.err), destinations("allowed"));
  EXPECT_TRUE(any_was_reached());
}

TEST_F(Network, AuditSeesEveryWayToSend) {
  const Listener stream(kIpv4);
  const Listener datagrams[] = {Listener(kIpv4, SOCK_DGRAM), Listener(kIpv4, SOCK_DGRAM),
                                Listener(kIpv4, SOCK_DGRAM), Listener(kIpv4, SOCK_DGRAM)};
  const Result result =
      expect_trials("", {{"fast-open " + stream.address()},
                         {"sendto " + datagrams[0].address()},
                         {"sendmsg " + datagrams[1].address()},
                         {"sendmsg " + datagrams[2].address() + " " + datagrams[3].address()},
                         {"socketpair"}});
  Words expected = {"allowed connect " + stream.address()};
  for (const Listener& to : datagrams) expected.push_back("allowed connect " + to.address());
  EXPECT_EQ(events_in(result.err), expected);
}

TEST_F(Network, AuditLogsListeningAddresses) {
  const Result result = expect_trials(
      "", {{"serve 127.0.0.1:0"}, {"serve 127.0.0.1:0"}, {"serve [::1]:0"}, {"listen-unbound"}});
  Words expected = {"allowed bind 127.0.0.1:0", "allowed bind [::1]:0", "allowed bind 0.0.0.0:0"};
  // Where Landlock guards Unix sockets, a container's supervisor keeps no copy to ask.
  if (container_expected() && expected_abi() >= 9) expected.pop_back();
  EXPECT_EQ(events_in(result.err), expected);
}

TEST_F(Network, NestedAuditSaysThatItCannotLogAndCarriesOn) {
  const Result result =
      expect_outcomes(inside_assay("--ro . --net audit") + sandbox("", {}), traffic("OK"));
  EXPECT_TRUE(reported(result, 0, {"cannot be logged", "Net: open, not logged"}));
}

TEST_F(Network, InnerSandboxCannotOpenWhatTheOuterBlocks) {
  expect_outcomes(inside_assay("--ro . --net block") + sandbox("--net allow", {}),
                  traffic("EACCES"));
  EXPECT_FALSE(any_was_reached());
}

}  // namespace
}  // namespace assay::e2e
