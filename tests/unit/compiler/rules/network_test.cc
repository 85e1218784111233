#include "compiler/rules/network.h"

#include <gtest/gtest.h>

#include "compiler/host/resolver.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

class Network : public testing::Test {
 protected:
  /// `keys` start on line 3.
  void compile(const std::string& keys, const std::string& mode = "block") {
    Resolver resolver(host.fs);
    net = compile_network(parse("net:\n  mode: " + mode + "\n  " + keys).net, host.context,
                          resolver, diagnostics);
  }

  static SocketAddress at(const char* text) { return SocketAddress::parse(text).value(); }

  /// "no", the rule that allows it, or "yes" if none is needed.
  static std::string said(const NetVerdict& verdict) {
    if (!verdict.allowed) return "no";
    return verdict.rule ? verdict.rule->where() : "yes";
  }

  std::string connect(const char* address, Transport transport = Transport::Tcp) const {
    return said(net.judge(Direction::Connect, at(address), transport));
  }
  std::string bind(const char* address) const {
    return said(net.judge(Direction::Bind, at(address)));
  }
  std::string resolved(const char* name, const char* address) const {
    return said(net.judge_resolved(name, at(address)));
  }

  Host host;
  Diagnostics diagnostics;
  NetRules net;
};

TEST_F(Network, LocalhostIsLoopbackByNameAndByAddress) {
  compile("connect: ['localhost:80', '127.0.0.0/8:81', 'a.test:82']\n  bind: ['localhost:80']");
  for (const char* address : {"127.0.0.1:80", "[::1]:80"}) {
    EXPECT_EQ(connect(address) + " " + bind(address), "p.yaml:3 p.yaml:4");
  }
  EXPECT_EQ(connect("127.0.0.2:80") + " " + bind("0.0.0.0:80"), "no no");
  EXPECT_EQ(said(net.judge_name("localhost", 81)), "p.yaml:3");
  EXPECT_EQ(said(net.judge_name("app.localhost", 80)), "p.yaml:3");
  EXPECT_EQ(said(net.judge_name("localhost", 82)), "no");
}

TEST_F(Network, TakesTheUpstreamProxyFromTheEnvironment) {
  host.context.environment = {"HTTPS_PROXY=u:p@[::1]:3128/", "http_proxy=http://P.test",
                              "no_proxy=*.b.test, c.test:80,192.0.2.0/25,2001:db8::1,<local>"};
  compile("connect: ['a.test:80']");
  EXPECT_EQ(net.upstream.tunnel.value().text(), "http://u:***@[::1]:3128");
  EXPECT_EQ(net.upstream.http.value().text(), "http://p.test:80");
  const auto serves = [&](const char* name, const char* address) {
    return net.upstream.serves(name, at(address));
  };
  EXPECT_TRUE(serves("a.test", "[::]:80") && serves("ab.test", "[::]:80") &&
              serves("c.test", "[::]:81") && serves("", "192.0.2.128:80"));
  EXPECT_FALSE(serves("b.test", "[::]:0") || serves("x.c.test", "[::]:80") ||
               serves("localhost", "[::]:80") || serves("", "192.0.2.1:80") ||
               serves("", "[2001:db8::1]:80") || serves("", "10.0.0.1:80"));
  host.context.environment.back() = "NO_PROXY=*";
  compile("connect: ['a.test:80']");
  EXPECT_FALSE(serves("a.test", "[::]:0"));
  EXPECT_EQ(formatted(diagnostics), "");
}

TEST_F(Network, SaysWhenAProxyIsNotUsed) {
  host.context.environment = {"https_proxy=socks5://u:secret@p.test:1080"};
  compile("connect: ['a.test:80']\n  upstream: none");
  EXPECT_EQ(formatted(diagnostics), "");
  compile("connect: ['a.test:80']");
  compile("upstream: http://u:secret@p.test");
  EXPECT_EQ(codes(diagnostics), "ineffective-restriction ineffective-restriction");
  EXPECT_FALSE(has(formatted(diagnostics), "secret"));
}

TEST_F(Network, QuotesNoPasswordOfAMalformedUpstream) {
  for (const std::string url : {"https://u:secret@p.test", "u:secret@p.test:1", "http://secret@:1",
                                "http://u:secret secret@p.test", "http://u:a/secret@p.test:0"}) {
    const Diagnostics found = diagnose("net: {upstream: '" + url + "'}");
    EXPECT_EQ(codes(found), "invalid-address");
    EXPECT_FALSE(has(formatted(found), "secret")) << formatted(found);
  }
}

TEST_F(Network, AllowsAllOrNothingWithoutExceptions) {
  for (const std::string mode : {"allow", "audit", "block"}) {
    compile("", mode);
    const char* expected = mode == "block" ? "no" : "yes";
    EXPECT_EQ(net.is_closed(), mode == "block");
    EXPECT_EQ(connect("127.0.0.1:80"), expected);
    EXPECT_EQ(said(net.judge_name("a.test", 80)), expected);
  }
}

TEST_F(Network, GivesTheFirstRuleOfTheRightDirection) {
  for (const char* mode : {"block", "audit"}) {
    compile("connect:\n  - 192.0.2.0/24:*\n  - 443\n  bind: [8080]", mode);
    EXPECT_EQ(connect("192.0.2.1:443"), "p.yaml:4");
    EXPECT_EQ(connect("[2001:db8::1]:443"), "p.yaml:5");
    EXPECT_EQ(connect("192.0.2.1:443", Transport::Udp), "no");
    EXPECT_EQ(connect("127.0.0.1:8080"), "no");
    EXPECT_EQ(bind("0.0.0.0:8080"), "p.yaml:6");
    EXPECT_EQ(bind("0.0.0.0:443"), "no");
  }
}

TEST_F(Network, TakesTheUnspecifiedAddressForLoopbackOnlyToConnect) {
  compile("connect: ['127.0.0.1:80', '0.0.0.0/8:81']\n  bind: ['127.0.0.1:80']");
  EXPECT_EQ(connect("0.0.0.0:80"), "p.yaml:3");
  EXPECT_EQ(connect("0.0.0.0:81"), "no");
  EXPECT_EQ(connect("[::]:80"), "no");
  EXPECT_EQ(bind("0.0.0.0:80"), "no");
}

TEST_F(Network, OpensPort53ToTheHostsResolversAlone) {
  host.fs.add_data("/etc/resolv.conf",
                   "#nameserver 192.0.2.9\nnameserver\t 192.0.2.53 # a\nnameserver fe80::1%eth0\n");
  compile("connect: [443]");
  EXPECT_EQ(connect("192.0.2.53:53", Transport::Udp), "yes");
  EXPECT_EQ(connect("[fe80::1]:53"), "yes");
  EXPECT_EQ(connect("192.0.2.53:54"), "no");
  EXPECT_EQ(connect("192.0.2.9:53", Transport::Udp), "no");
  for (const char* keys : {"connect: [443]\n  dns: false", "connect: ['a.test:443']"}) {
    compile(keys);
    EXPECT_EQ(connect("192.0.2.53:53", Transport::Udp), "no") << keys;
  }
}

TEST_F(Network, LooksUpAnUnlistedNameOnlyWithDns) {
  compile("connect: [443, 'a.test:80', '192.0.2.0/24:*']");
  EXPECT_TRUE(net.names_hosts());
  EXPECT_EQ(said(net.judge_name("b.test", 443)), "p.yaml:3");
  EXPECT_EQ(said(net.judge_name("b.test", 80)), "no");
  compile("connect: [443]\n  dns: false");
  EXPECT_FALSE(net.names_hosts());
  EXPECT_EQ(said(net.judge_name("b.test", 443)), "no");
}

TEST_F(Network, ANameOpensNoAddressToDirectConnections) {
  compile("connect: ['a.test:443']");
  EXPECT_EQ(resolved("a.test", "192.0.2.1:443"), "p.yaml:3");
  EXPECT_EQ(resolved("a.test", "192.0.2.1:80"), "no");
  EXPECT_EQ(resolved("b.test", "192.0.2.1:443"), "no");
  EXPECT_EQ(connect("192.0.2.1:443"), "no");
}

TEST_F(Network, ANameLeadsToAPrivateAddressOnlyIfThatIsListedToo) {
  compile("connect:\n  - a.test:443\n  - 10.1.0.0/16:443\n  - 127.0.0.1:80");
  EXPECT_EQ(resolved("a.test", "10.1.2.3:443"), "p.yaml:5");
  for (const char* address :
       {"127.0.0.1:443", "0.0.0.0:443", "10.2.0.1:443", "192.168.0.1:443", "169.254.0.1:443",
        "[::1]:443", "[::]:443", "[fe80::1]:443", "[fd00::1]:443", "[::ffff:127.0.0.1]:443",
        "[64:ff9b::10.1.2.3]:443"}) {
    EXPECT_EQ(resolved("a.test", address), "no") << address;
  }
}

TEST_F(Network, OpensTheUsersProxyOnLoopback) {
  compile("proxy: {http: 8080}");
  EXPECT_EQ(connect("127.0.0.1:8080"), "p.yaml:3");
  EXPECT_EQ(connect("192.0.2.1:8080"), "no");
}

}  // namespace
}  // namespace assay
