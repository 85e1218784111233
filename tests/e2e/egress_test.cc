// Exceptions to a blocked network: ports, addresses, ranges and names.

#include <csignal>

#include "tests/e2e/harness/harness.h"
#include "tests/e2e/harness/listener.h"

namespace assay::e2e {
namespace {

std::string blocking(const std::string& keys) { return policy("net: {mode: block, " + keys + "}"); }

/// The address of a port that was free a moment ago.
std::string free_address() { return Listener(kIpv4).address(); }

class Egress : public Scratch {
 protected:
  const Listener allowed{kIpv4};
  const Listener other_port{kIpv4};
  const Listener other_host{"127.0.0.2:" + allowed.port()};
};

TEST_F(Egress, BarePortOpensThatPortOfEveryAddressAndNothingElse) {
  const Listener datagrams(allowed.address(), SOCK_DGRAM);
  // With `unix: any` and no DNS, Landlock holds the ports by itself where it can.
  for (const std::string keys : {"", ", dns: false, unix: any"}) {
    expect_outcomes(sandbox(blocking("connect: [" + allowed.port() + "]" + keys), {}),
                    {{"connect " + allowed.address()},
                     {"connect " + other_host.address()},
                     {"connect " + other_port.address(), "EACCES"},
                     {"fast-open " + other_port.address(), "EACCES|EOPNOTSUPP"},
                     {"connect-mptcp " + other_port.address(), "EPROTONOSUPPORT"},
                     {"sendto " + datagrams.address(), "EACCES"},
                     {"sendmsg " + datagrams.address(), "EACCES"},
                     {"connect-udp " + datagrams.address(), "EACCES"},
                     {"serve 127.0.0.1:0", "EACCES"},
                     {"listen-unbound", "EACCES"}});
  }
  EXPECT_FALSE(other_port.was_reached() || datagrams.was_reached());
  expect_outcomes({}, {{"connect " + other_port.address()}, {"sendto " + datagrams.address()}});
  EXPECT_TRUE(other_port.was_reached() && datagrams.was_reached());
}

TEST_F(Egress, AddressOpensOnePortOfOneHostInEitherSpelling) {
  const std::string mapped = "connect [::ffff:127.0.0.1]:";
  const Result result = expect_trials(
      "--connect " + allowed.address(),
      {{"connect " + allowed.address()},
       {mapped + allowed.port()},
       {"connect " + other_host.address(), "EACCES"},
       {"fast-open " + other_host.address(), container_expected() ? "EOPNOTSUPP" : "EACCES"},
       {mapped + other_port.port(), "EACCES"}});
  EXPECT_TRUE(has(result.err, "Net: blocked except connect " + allowed.address() + "\n"));
}

TEST_F(Egress, RangeHoldsOneFamily) {
  const Listener v6(kIpv6);
  expect_trials("--connect 127.0.0.0/31:*", {{"connect " + other_port.address()},
                                             {"connect " + other_host.address(), "EACCES"},
                                             {"connect " + v6.address(), "EACCES"}});
  expect_trials("--connect [::/0]:*", {{"connect " + v6.address()},
                                       {"connect [::ffff:127.0.0.1]:" + allowed.port(), "EACCES"}});
}

TEST_F(Egress, BindOpensListeningThereAlone) {
  const std::string here = free_address();
  expect_trials("--bind " + pieces(here, ':')[1],
                {{"serve-mptcp " + free_address(), "EPROTONOSUPPORT"},
                 {"serve " + here},
                 {"serve " + free_address(), "EACCES"},
                 {"serve 127.0.0.1:0", "EACCES"},
                 {"listen-unbound", "EACCES"},
                 {"connect " + allowed.address(), "EACCES"}});
  expect_trials("--bind 127.0.0.1:*", {{"serve 127.0.0.1:0"},
                                       {"serve 127.0.0.2:0", "EACCES"},
                                       {"serve [::1]:0", "EACCES"},
                                       {"listen-unbound", "EACCES"}});
}

TEST_F(Egress, BindToTheIpv6WildcardLetsNoIpv4ClientIn) {
  const std::string port = Listener(kIpv6).port();
  const auto expect_ipv4 = [&](const Words& launcher, const std::string& outcome) {
    Process server(launcher + probe({"serve-wildcard " + port, "wait"}));
    server.await(": OK\n");
    expect_outcomes({}, {{"connect [::1]:" + port}, {"connect 127.0.0.1:" + port, outcome}});
    server.finish();
  };
  expect_ipv4(sandbox("--bind [::]:" + port, {}), "ECONNREFUSED");
  expect_ipv4(sandbox("--bind " + port, {}), "OK");
  expect_ipv4({}, "OK");
}

TEST_F(Egress, BindWithNoFamilyIsJudgedAsIpv4) {
  const std::string port = Listener(kIpv4, SOCK_DGRAM).port();
  expect_trials(blocking("dns: true"), {{"bind-without-family " + port, "EACCES"}});
}

TEST_F(Egress, PortIsFreeAsSoonAsTheCommandClosesIt) {
  expect_trials("--bind 127.0.0.1:*", Trials(100, {"serve " + free_address()}));
}

TEST_F(Egress, ConnectsWaitAndStopWaitingAsUsual) {
  const Trials trials = {{"connect-briefly 127.0.0.1:0"},
                         {"connect-interrupted 127.0.0.1:0"},
                         {"connect " + free_address(), "ECONNREFUSED"}};
  expect_outcomes(sandbox("--bind 127.0.0.1:* --connect 127.0.0.1:*", {}), trials);
  expect_outcomes({}, trials);
}

TEST_F(Egress, AuditLogsWhatTheExceptionsLeaveOut) {
  const Result result =
      expect_trials("--net audit --connect " + allowed.address(),
                    {{"connect " + allowed.address()}, {"connect " + other_port.address()}});
  EXPECT_EQ(events_in(result.err), (Words{"allowed connect " + allowed.address(),
                                          "would-deny connect " + other_port.address()}));
}

TEST_F(Egress, ExceptionsAreAnErrorUnderAllowAndWhenMalformed) {
  EXPECT_TRUE(reported(run(sandbox("--net allow --connect 443", {"true"})), 2, {"<flags>:1:11"}));
  EXPECT_TRUE(reported(run(sandbox("--bind 1.2.3:80", {"true"})), 2, {"[invalid-address]"}));
}

TEST_F(Egress, AddressThatChangesMidCallNeverReachesTheForbiddenHost) {
  const std::string race = "race-connect " + allowed.address() + " " + other_host.address() + " ";
  expect_trials("--connect " + allowed.address(), {{race + std::to_string(race_tries())}});
  EXPECT_TRUE(allowed.was_reached());
  EXPECT_FALSE(other_host.was_reached());
  expect_outcomes({}, {{race + "300"}});
  EXPECT_TRUE(other_host.was_reached());
}

TEST_F(Egress, NothingOpensUpWhenTheSupervisorDies) {
  put("file");
  const Words survivor =
      probe({"socketpair", "wait", "connect " + other_port.address(), "chmod file", "listener"});
  Process process(
      sandbox("--ro . --rox " + beside_tests("") + " --connect " + allowed.address(),
              shell("exec 3<&0; echo $PPID; \"$@\" <&3 & wait") + Words{"sh"} + survivor));
  const pid_t reaper = std::stoi(process.await("\n"));
  process.await("socketpair: OK");
  kill(process.pid(), SIGSTOP);
  process.await_stop();
  kill(reaper, SIGKILL);
  kill(process.pid(), SIGKILL);
  const std::string out = process.finish().out;
  EXPECT_TRUE(has(out, other_port.address() + ": ENOSYS\nchmod file: E"));
  EXPECT_FALSE(other_port.was_reached());
  EXPECT_TRUE(has(out, "listener: EBUSY"));
  expect_outcomes({}, {{"listener"}});
}

TEST_F(Egress, WithoutASupervisorExceptionsAreAnnouncedAsWiderOrRefused) {
  for (const Words& prefix :
       {inside_assay("--ro .. --net allow --log-denials"), failing("EPERM", "process_vm_readv")}) {
    const std::string options = "--connect " + allowed.address();
    const Result result =
        expect_outcomes(prefix + sandbox(options, {}), {{"connect " + allowed.address()}});
    EXPECT_TRUE(reported(result, 0, {"[unenforceable]", "Net: WIDER"}));
    const Result closed = run(prefix + sandbox(options + " --fail-closed", shell("echo ran")));
    EXPECT_TRUE(reported(closed, 2, {"ERROR: Policy cannot be fully enforced"}));
    EXPECT_EQ(closed.out, "");
  }
}

TEST_F(Egress, ProxyStartsOnlyForNamesAndServesNoOutsider) {
  const Words show = shell("echo \"$https_proxy\"; read line");
  EXPECT_EQ(run(sandbox("--connect " + allowed.address(), show)).out, "\n");

  Process process(sandbox("--connect service.test:" + allowed.port(), show));
  const std::string url = process.await("\n");
  ASSERT_TRUE(has(url, "http://127.0.0.1:"));
  const Words asking =
      probe({"ask-proxy " + url.substr(url.rfind('/') + 1) + " " + allowed.address()});
  EXPECT_FALSE(has(run(asking).out, "HTTP/1.1"));
}

TEST_F(Egress, ProxyJudgesEachRequestAndCannotBeBypassed) {
  const Words asking =
      shell("\"$0\" \"ask-proxy ${http_proxy#http://} $1\" \"connect $1\"") + probe({});
  const std::string options =
      "--rox " + beside_tests("") + " --connect service.test:* --connect " + allowed.address();
  EXPECT_TRUE(has(run(sandbox(options, asking + Words{allowed.address()})).out, "HTTP/1.1 200"));
  const Result refused =
      run(sandbox(options + " --log-denials", asking + Words{other_port.address()}));
  EXPECT_TRUE(has(refused.out, "HTTP/1.1 403"));
  EXPECT_TRUE(has(refused.out, "\nconnect " + other_port.address() + ": EACCES"));
  EXPECT_EQ(events_in(refused.err), Words{"denied connect " + other_port.address()});
  EXPECT_FALSE(other_port.was_reached());
}

TEST_F(Egress, UsersOwnProxyIsOpenedAndExported) {
  const std::string options = blocking("proxy: {http: " + allowed.port() + "}");
  EXPECT_EQ(run(sandbox(options, shell("echo $HTTPS_PROXY"))).out,
            "http://" + allowed.address() + "\n");
  expect_trials(options,
                {{"connect " + allowed.address()}, {"connect " + other_host.address(), "EACCES"}});
}

}  // namespace
}  // namespace assay::e2e
