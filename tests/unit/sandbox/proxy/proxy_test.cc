#include "sandbox/proxy/proxy.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <atomic>
#include <cstring>
#include <fstream>
#include <future>
#include <mutex>
#include <sstream>
#include <thread>

#include "base/text.h"
#include "sandbox/proxy/dns_message.h"
#include "sandbox/proxy/event_loop.h"
#include "sandbox/proxy/flow.h"
#include "sandbox/proxy/lookup.h"
#include "sandbox/proxy/protocol.h"
#include "sandbox/proxy/thread_confinement.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

using namespace std::literals;
using State = ProxyRequest::State;
using Addresses = std::vector<IpAddress>;

constexpr pid_t kPid = 42;
constexpr std::string_view kEstablished = "HTTP/1.1 200 Connection established\r\n\r\n";
constexpr std::string_view kSocksGreeting = "\5\1\0"sv;

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }

std::string socks_command(std::string_view host, uint16_t port) {
  return "\5\1\0"s + std::string(host) + static_cast<char>(port >> 8U) + static_cast<char>(port);
}

std::string socks_name(const std::string& name) { return "\3"s + char(name.size()) + name; }
std::string socks_reply(char code) { return "\5"s + code + "\0\1\0\0\0\0\0\0"s; }
std::string connect_to(const std::string& target) {
  return "CONNECT " + target + " HTTP/1.1\r\n\r\n";
}

/// What `passage` makes of `bytes`, given one at a time.
std::string through(Passage passage, std::string_view bytes) {
  std::string out;
  for (const char byte : bytes) {
    if (!passage.feed({&byte, 1}, out)) return "malformed";
  }
  return out;
}

TEST(ProxyProtocol, ReadsDestinationsOnlyOnceTheyAreWhole) {
  const std::string greeting(kSocksGreeting);
  const std::pair<std::string, const char*> cases[] = {
      {connect_to("API.Example.test.:443"), "api.example.test:443"},
      {connect_to("[::1]:80"), "[::1]:80"},
      {connect_to("[::ffff:127.0.0.1]:80"), "127.0.0.1:80"},
      {"GET http://a.test/ HTTP/1.1\r\nHost: A.test:80\r\n\r\n", "a.test:80"},
      {"GET http://a.test:/ HTTP/1.1\r\n\r\n", "a.test:80"},
      {"\r\nGET http://a.test/ HTTP/1.1\r\n\r\n", "a.test:80"},
      {"\r\n\r\n" + connect_to("a.test:1"), "a.test:1"},
      {"GET HTTP://[::1]?q HTTP/1.0\r\n\r\n", "[::1]:80"},
      {greeting + socks_command("\1\177\0\0\1"sv, 65535), "127.0.0.1:65535"},
      {greeting + socks_command("\4" + std::string(15, '\0') + "\1", 80), "[::1]:80"},
      {greeting + socks_command(socks_name("A.test"), 80), "a.test:80"},
      {"\5\2\2\0"s + socks_command(socks_name("::1"), 80), "[::1]:80"},
  };
  for (const auto& [bytes, destination] : cases) {
    const ProxyRequest request = parse_proxy_request(bytes + "more");
    ASSERT_EQ(request.state, State::Ready) << request.refusal;
    EXPECT_EQ(request.destination.text(), destination);
    EXPECT_EQ(request.size, bytes.size());
    for (size_t size = 0; size < bytes.size(); ++size) {
      EXPECT_EQ(parse_proxy_request(bytes.substr(0, size)).state, State::Incomplete) << destination;
    }
  }
}

TEST(ProxyProtocol, RejectsHttpThatCouldBeReadInTwoWays) {
  const std::string post = "POST http://a.test/ HTTP/1.1\r\n";
  for (const std::string& bytes : {
           connect_to("a.test"),
           connect_to("a.test:0"),
           connect_to("a.test:65536"),
           connect_to("127.1:80"),
           connect_to("::1:80"),
           connect_to("[a.test]:80"),
           "GET / HTTP/1.1\r\nHost: a.test\r\n\r\n"s,
           "GET https://a.test/ HTTP/1.1\r\n\r\n"s,
           "GET http://a.test@b.test/ HTTP/1.1\r\n\r\n"s,
           "GET http://a.test/ HTTP/1.1\n\n"s,
           "POST http://a.test/ HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n"s,
           "\r" + connect_to("a.test:1"),
           "\r\n " + connect_to("a.test:1"),
           connect_to("a.test:"),
           connect_to("a.test..:1"),
           post + "Host: a.test\r\nHost: b.test\r\n\r\n",
           post + "Host : b.test\r\n\r\n",
           post + "A: b\r\n Host: b.test\r\n\r\n",
           post + "A: b\nHost: b.test\r\n\r\n",
           post + "A: b\rHost: b.test\r\n\r\n",
           post + "Content-Length: 1\r\nContent-Length: 1\r\n\r\n",
           post + "Content-Length: +1\r\n\r\n",
           post + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n",
           post + "Transfer-Encoding: gzip, chunked\r\n\r\n",
           "\x16\3\1"s,
           "\4\1"s,
       }) {
    EXPECT_EQ(parse_proxy_request(bytes).refusal.substr(0, 12), "HTTP/1.1 400") << printable(bytes);
  }
  EXPECT_PRED2(has, parse_proxy_request(post + repeated("A: b\r\n", 3000)).refusal, "HTTP/1.1 431");
  EXPECT_PRED2(has, parse_proxy_request(repeated("\r\n", 9000)).refusal, "HTTP/1.1 431");
}

TEST(ProxyProtocol, TellsTheServerTheHostOfTheTarget) {
  for (const std::string host : {"a.test.", "b.test", "a.test:81", ""}) {
    const ProxyRequest request =
        parse_proxy_request("GET http://a.test./ HTTP/1.1\r\nHost: " + host + "\r\n\r\n");
    EXPECT_EQ(request.destination.text(), "a.test:80");
    EXPECT_EQ(request.head, "GET / HTTP/1.1\r\nHost: a.test.\r\nConnection: close\r\n\r\n");
  }
}

TEST(ProxyProtocol, AsksForOptionsOfTheWholeServerWithAnAsterisk) {
  const auto forwarded = [](const std::string& start) {
    return parse_proxy_request(start + " HTTP/1.1\r\n\r\n").head;
  };
  EXPECT_PRED2(has, forwarded("OPTIONS http://a.test"), "OPTIONS * HTTP");
  EXPECT_PRED2(has, forwarded("OPTIONS http://a.test/"), "OPTIONS / HTTP");
  EXPECT_PRED2(has, forwarded("GET http://a.test"), "GET / HTTP");
}

TEST(ProxyProtocol, RejectsSocksInItsOwnTerms) {
  const std::string greeting(kSocksGreeting);
  const auto refusal = [](const std::string& bytes) { return parse_proxy_request(bytes).refusal; };
  EXPECT_EQ(refusal("\5\1\2"), "\5\xFF");
  EXPECT_EQ(refusal(greeting + "\5\2\0\1\0"s), socks_reply(7));
  EXPECT_EQ(refusal(greeting + "\5\1\0\2\0"s), socks_reply(8));
  EXPECT_EQ(refusal(greeting + socks_command(socks_name("a.test\0.b.test"s), 80)), socks_reply(1));
  EXPECT_EQ(refusal(greeting + socks_command(socks_name(""), 80)), socks_reply(1));
}

TEST(ProxyProtocol, DropsFieldsMeantForTheProxy) {
  EXPECT_EQ(parse_proxy_request("PUT http://a.test:81?q#f HTTP/1.1\r\nHost: a.test\r\n"
                                "Connection: x-hop, Content-Length\r\nX-Hop: 1\r\nUpgrade: h2c\r\n"
                                "proxy-authorization: s\r\nContent-Length: 2\r\nx-Kept: 1\r\n\r\n")
                .head,
            "PUT /?q HTTP/1.1\r\nHost: a.test:81\r\nContent-Length: 2\r\nx-Kept: 1\r\n"
            "Connection: close\r\n\r\n");
}

TEST(ProxyProtocol, PassesOneBodyAndNothingAfterIt) {
  EXPECT_EQ(through(Passage::sized(2), "abGET"), "ab");
  EXPECT_EQ(through(Passage::chunked(), "00A ;x=y\r\n0123456789\r\n0\r\nHost: b\r\n\r\nGET"),
            "a\r\n0123456789\r\n0\r\n\r\n");
  for (const std::string& bytes : {"1\nx"s, "0x1\r\n"s, "-1\r\n"s, "\r\n"s, "1\r\nxy\r\n"s,
                                   repeated("f", 17) + "\r\n", repeated("0", 5000)}) {
    EXPECT_EQ(through(Passage::chunked(), bytes), "malformed") << printable(bytes);
  }
}

TEST(ProxyProtocol, MakesTheFinalResponseCloseTheConnection) {
  EXPECT_EQ(through(Passage::response(),
                    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200\nConnection: keep-alive\n"
                    "Keep-Alive: 5\nA: b\n c\n\nKeep-Alive: body\n\n"),
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200\r\nA: b c\r\nConnection: close\r\n\r\n"
            "Keep-Alive: body\n\n");
  EXPECT_EQ(through(Passage::response(), "SSH-2.0\r\n"), "malformed");
  EXPECT_EQ(through(Passage::response(), "HTTP/1.1 200 OK\r\n" + repeated("A: b\r\n", 11000)),
            "malformed");
}

TEST(ProxyProtocol, KeepsHostileTextOnItsLine) {
  const std::string reply =
      failure_reply(Protocol::PlainHttp, ProxyFailure::Forbidden, "\r\nA\x1b");
  EXPECT_FALSE(has(reply, "\nA") || has(reply, "\x1b")) << reply;
}

TEST(ProxyLookup, ReadsAHostsFile) {
  std::istringstream hosts(
      "# 127.0.0.9 a.test\n127.0.0.2\tb.test A.Test\r\n127.0.0.3 aa.test # a.test\n\n"
      "junk a.test\n ::1 a.test.");
  EXPECT_EQ(addresses_in_hosts(hosts, "a.test"), (Addresses{ip("127.0.0.2"), ip("::1")}));
  std::istringstream one("127.0.0.2 a.test");
  EXPECT_EQ(addresses_in_hosts(one, "a.test."), Addresses{ip("127.0.0.2")});
}

TEST(ProxyLookup, TakesAnAddressInTheHostsFileForANameOnlyIfNoOtherLeadsThere) {
  std::istringstream hosts(
      "192.0.2.1 a.test a\n192.0.2.2 b.test\n192.0.2.2 b.example\n10.0.0.1 c.test\n0.0.0.0 d.test");
  const NetRules rules{NetMode::Block, parse("net: {connect: ['*.test:80']}").net.connect};
  EXPECT_EQ(listed_in_hosts(hosts, rules),
            (std::multimap<IpAddress, std::string>{{ip("192.0.2.1"), "a.test"}}));
}

/// `labels` are as on the wire.
std::string dns_query(const std::string& labels, char type = 1) {
  return "id\1\0\0\1\0\0\0\0\0\0"s + labels + "\0\0"s + type + "\0\1"s;
}

TEST(DnsMessage, AnswersAQueryInItsOwnWords) {
  const DnsQuery query = DnsQuery::parse(dns_query("\1A\4test")).value();
  EXPECT_EQ(query.name, "A.test");
  EXPECT_EQ(
      query.answer(DnsStatus::Found, Addresses{ip("::1"), ip("127.0.0.2")}),
      "id\x81\x80\0\1\0\1\0\0\0\0\1A\4test\0\0\1\0\1\xC0\x0C\0\1\0\1\0\0\0\x1E\0\4\177\0\0\2"s);
  const std::string longest = repeated("\77" + repeated("a", 63), 3) + "\75" + repeated("a", 61);
  EXPECT_LE(DnsQuery::parse(dns_query(longest, 28))
                .value()
                .answer(DnsStatus::Found, Addresses(100, ip("::1")))
                .size(),
            512U);
}

TEST(DnsMessage, ReadsOnlyOnePlainQuestion) {
  const std::string good = dns_query("\1a\4test");
  const auto changed = [&](size_t at, char byte) {
    return std::string(good).replace(at, 1, 1, byte);
  };
  for (const std::string& bytes :
       {changed(2, '\x81'), changed(2, '\x28'), changed(5, 0), changed(5, 2), changed(23, 3),
        good + "x", good.substr(0, 23), dns_query("\xC0\x0C"), ""s}) {
    EXPECT_FALSE(DnsQuery::parse(bytes)) << printable(bytes);
  }
  // A dot or a zero inside a label makes no host name.
  for (const std::string& labels : {"\6a.test"s, "\3b\0a\4test"s})
    EXPECT_FALSE(parse_host_name(DnsQuery::parse(dns_query(labels)).value().name));
}

TEST(KnownNames, GivesEachNameItsOwnStandInAndForgetsTheOldest) {
  KnownNames known;
  const NamedAddress a{"a.test", ip("192.0.2.1")};
  const IpAddress first = known.stand_in_for(a);
  const IpAddress other = known.stand_in_for({"b.test", a.ip});
  EXPECT_EQ(first.text() + " " + other.text(), "198.18.0.1 198.18.0.2");
  EXPECT_EQ(known.stand_in_for({"a.test", ip("2001:db8::1")}).text(), "2001:2::3");
  EXPECT_EQ(known.stand_in_for(a), first);
  EXPECT_FALSE(known.behind(ip("192.0.0.1")) || known.behind(ip("2001:2::1")));
  IpAddress latest = first;
  for (size_t i = 0; i < KnownNames::kMostKept; ++i) {
    known.stand_in_for({fmt::format("n{}.test", i)});
    ASSERT_EQ(known.behind(latest), a);
    if (i % 4096 == 0) latest = known.stand_in_for(a);
  }
  EXPECT_FALSE(known.behind(first) || known.behind(other));
}

TEST(ProxyThread, CanMakeTcpSocketsAndLittleElse) {
  const auto outcomes = [](bool confined) {
    std::string said;
    std::thread([&] {
      ASSERT_TRUE(!confined || confine_proxy_thread());
      for (const long result :
           {long{socket(AF_INET, SOCK_STREAM, 0)}, long{socket(AF_INET, SOCK_DGRAM, 0)},
            long{socket(AF_UNIX, SOCK_STREAM, 0)}, long{open("/etc/hosts", O_RDONLY)}}) {
        said += Fd(result) ? 'y' : 'n';
      }
      said += syscall(SYS_kill, getpid(), 0) == 0 ? 'y' : 'n';
      said +=
          syscall(SYS_execve, "/nonexistent", nullptr, nullptr) < 0 && errno == ENOENT ? 'y' : 'n';
    }).join();
    return said;
  };
  EXPECT_EQ(outcomes(true), "ynnnnn");
  EXPECT_EQ(outcomes(false), "yyyyyy");
}

TEST(ProxyLookup, ReadsADnsAnswer) {
  const auto record = [](char type, const std::string& data) {
    return "\xC0\x0C\0"s + type + "\0\1\0\0\0\0\0"s + char(data.size()) + data;
  };
  const std::string text = "\0\0\x81\x80\0\1\0\4\0\0\0\0\1a\4test\0\0\1\0\1"s +
                           record(5, "\1b\xC0\x0E") + record(1, "\177\0\0\2"s) + record(1, "\177") +
                           record(28, std::string(15, '\0') + "\1");
  const std::string_view message = text;
  EXPECT_EQ(addresses_in_answer(message), (Addresses{ip("127.0.0.2"), ip("::1")}));
  for (size_t size = 0; size < message.size(); ++size) {
    EXPECT_TRUE(addresses_in_answer(message.substr(0, size)).empty());
  }
}

TEST(ProxyLookup, AsksTheHostsFileFirst) {
  std::ifstream hosts("/etc/hosts");
  const Addresses listed = addresses_in_hosts(hosts, "localhost");
  ASSERT_FALSE(listed.empty()) << "localhost would be asked of DNS";
  EXPECT_EQ(lookup_on_host("localhost"), listed);
}

bool is_readable(const Fd& fd, int milliseconds = 20'000) {
  pollfd wanted{fd.get(), POLLIN, 0};
  return poll(&wanted, 1, milliseconds) == 1;
}

/// Reads `size` bytes, or up to the end. Marks an error or a wait that ran out.
std::string take(const Fd& fd, size_t size = SIZE_MAX) {
  std::string text;
  char buffer[65536];
  while (text.size() < size) {
    if (!is_readable(fd)) return text + "<stalled>";
    const ssize_t got = recv(fd.get(), buffer, std::min(sizeof(buffer), size - text.size()), 0);
    if (got <= 0) return got == 0 ? text : text + "<reset>";
    text.append(buffer, static_cast<size_t>(got));
  }
  return text;
}

void put(const Fd& fd, std::string_view text) {
  EXPECT_EQ(send(fd.get(), text.data(), text.size(), MSG_NOSIGNAL), std::ssize(text));
}

void expect_next(const Fd& fd, std::string_view text) { EXPECT_EQ(take(fd, text.size()), text); }

/// A port of the test's own on loopback.
class Listener {
 public:
  explicit Listener(const char* host = "127.0.0.1", uint16_t port = 0, bool listens = true)
      : fd_(socket(AF_INET, SOCK_STREAM, 0)), address_{AF_INET, htons(port)} {
    std::memcpy(&address_.sin_addr, &ip(host).bytes[12], 4);
    socklen_t size = sizeof(address_);
    EXPECT_EQ(bind(fd_.get(), raw(), size), 0);
    getsockname(fd_.get(), raw(), &size);
    if (listens) listen(fd_.get(), SOMAXCONN);
  }

  uint16_t port() const { return ntohs(address_.sin_port); }
  std::string at(const std::string& host) const { return host + ":" + std::to_string(port()); }
  std::string text() const { return at(IpAddress::from_v4(&address_.sin_addr).text()); }

  bool was_reached() const { return is_readable(fd_, 0); }
  Fd next() const { return is_readable(fd_) ? Fd(accept(fd_.get(), nullptr, nullptr)) : Fd(); }
  Fd dial() {
    Fd fd(socket(AF_INET, SOCK_STREAM, 0));
    EXPECT_EQ(connect(fd.get(), raw(), sizeof(address_)), 0);
    return fd;
  }

 private:
  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&address_); }

  Fd fd_;
  sockaddr_in address_;
};

class ProxyTest : public testing::Test {
 protected:
  struct Tunnel {
    Fd client;
    Fd peer;
  };

  /// The entries stand one to a line, from line 4 on.
  void start(const Strings& entries, const std::string& mode = "block") {
    const NetPolicy net =
        parse("net:\n  mode: " + mode + "\n  connect:\n  - \"" + join(entries, "\"\n  - \"") + "\"")
            .net;
    rules = {net.mode, net.connect};
    rules.upstream.http = rules.upstream.tunnel = upstream;
    proxy = ProxyServer::start(rules, known, recorder(), lookup, limits);
  }

  Proxy::Report recorder() {
    return [this](const AuditEvent& event) {
      EXPECT_EQ(event.pid, kPid);
      const std::lock_guard lock(mutex_);
      events_ += to_text_line(event).substr("assay: "sv.size());
    };
  }

  std::string events() {
    const std::lock_guard lock(mutex_);
    return std::exchange(events_, "");
  }

  Fd ask(std::string_view bytes, ProxyClient who = {kPid}) {
    Fd client = proxy_listener.dial();
    proxy->serve(proxy_listener.next(), std::move(who));
    put(client, bytes);
    return client;
  }

  Tunnel tunnel(const std::string& target) {
    Fd client = ask(connect_to(target));
    expect_next(client, kEstablished);
    return {std::move(client), server.next()};
  }

  /// Makes the lookup of "slow.test" last until `release` is set or destroyed.
  std::shared_ptr<std::atomic<int>> stall_lookups() {
    auto count = std::make_shared<std::atomic<int>>();
    lookup = [count, released = release.get_future().share()](const std::string& name) {
      ++*count;
      if (name == "slow.test") released.wait();
      return Addresses{ip("127.0.0.1")};
    };
    return count;
  }

 private:
  std::mutex mutex_;
  std::string events_;

 protected:
  Listener proxy_listener;
  Listener server;
  NetRules rules;
  KnownNames known;
  std::optional<ProxyUrl> upstream;
  ProxyLimits limits;
  Lookup lookup = [](const std::string&) { return Addresses{ip("127.0.0.1")}; };
  std::promise<void> release;
  std::unique_ptr<ProxyServer> proxy;
};

TEST_F(ProxyTest, StartsWithItsFirstClientAndDropsItAtTheEnd) {
  rules = {NetMode::Allow};
  std::optional<Proxy> lazy(std::in_place, rules, known, recorder(), lookup);
  int ends[2];
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
  const Fd client(ends[0]);
  lazy->serve(Fd(ends[1]), {kPid});
  put(client, connect_to(server.at("a.test")));
  expect_next(client, kEstablished);
  const Fd peer = server.next();
  put(client, "ping");
  expect_next(peer, "ping");
  lazy.reset();
  EXPECT_EQ(take(client) + take(peer), "");
}

TEST_F(ProxyTest, TunnelsEarlyBytesAndPassesOnAHalfClose) {
  start({server.at("*.a.test"), server.text()});
  const Fd client = ask(connect_to(server.at("x.a.test")) + "early");
  shutdown(client.get(), SHUT_WR);
  Fd peer = server.next();
  EXPECT_EQ(take(peer), "early");
  put(peer, "late");
  peer = Fd();
  EXPECT_EQ(take(client), std::string(kEstablished) + "late");
  EXPECT_EQ(events(), "allowed connect " + server.at("x.a.test") + " (p.yaml:4)\n");

  const Tunnel other = tunnel(server.text());
  shutdown(other.peer.get(), SHUT_WR);
  EXPECT_EQ(take(other.client), "");
  put(other.client, "still");
  expect_next(other.peer, "still");
}

TEST_F(ProxyTest, SpeaksSocks) {
  const Listener other;
  start({server.at("a.test"), server.text()});
  for (const std::string& host : {socks_name("a.test"), "\1\177\0\0\1"s,
                                  "\4" + std::string(10, '\0') + "\xFF\xFF\177\0\0\1"s}) {
    const Fd client = ask(kSocksGreeting);
    expect_next(client, "\5\0"sv);
    put(client, socks_command(host, server.port()) + "ping");
    expect_next(client, socks_reply(0));
    expect_next(server.next(), "ping");
    EXPECT_EQ(take(ask(std::string(kSocksGreeting) + socks_command(host, other.port()))),
              "\5\0"s + socks_reply(2));
  }
  EXPECT_FALSE(other.was_reached());
}

TEST_F(ProxyTest, RefusesANameWithoutLookingItUp) {
  const auto lookups = stall_lookups();
  start({server.at("a.test"), server.text()});
  const std::string target = server.at("b.test");
  const std::string why =
      "no rule in net.connect covers " + target + "; to allow it, add \"" + target + "\"";
  const std::string reply = take(ask(connect_to(target)));
  EXPECT_TRUE(reply.starts_with("HTTP/1.1 403 assay: " + why + "\r\nX-Assay-Reason: " + why));
  EXPECT_TRUE(reply.ends_with("\r\n\r\nassay: " + why + "\n"));
  EXPECT_EQ(events(), "denied connect " + target + "\n");
  EXPECT_EQ(*lookups, 0);
  EXPECT_FALSE(server.was_reached());
}

TEST_F(ProxyTest, JudgesANameWithoutItsFinalDotAndLooksItUpWithIt) {
  lookup = [](const std::string& name) {
    return name == "a.test." ? Addresses{ip("127.0.0.1")} : Addresses{};
  };
  start({server.at("a.test"), server.text()});
  expect_next(ask(connect_to(server.at("A.test."))), kEstablished);
  EXPECT_EQ(events(), "allowed connect " + server.at("a.test") + " (p.yaml:4)\n");
  expect_next(
      ask(std::string(kSocksGreeting) + socks_command(socks_name("a.test."), server.port())),
      "\5\0"s + socks_reply(0));
  expect_next(ask(connect_to(server.at("a.test"))), "HTTP/1.1 502");
  expect_next(ask(connect_to(server.at("b.test."))), "HTTP/1.1 403");
}

TEST_F(ProxyTest, RefusesANameThatLeadsToUnlistedLoopback) {
  const std::string target = server.at("a.test");
  start({target});
  EXPECT_PRED2(has, take(ask(connect_to(target))),
               "403 assay: p.yaml:4 allows " + target +
                   ", but it resolves to 127.0.0.1, which is not a public address; to allow it, "
                   "add \"" +
                   server.text() + "\" to net.connect too");
  EXPECT_EQ(events(),
            "allowed connect " + target + " (p.yaml:4)\ndenied connect " + server.text() + "\n");
  EXPECT_FALSE(server.was_reached());
}

TEST_F(ProxyTest, OnlyReportsUnderAudit) {
  start({server.at("a.test")}, "audit");
  EXPECT_TRUE(tunnel(server.text()).peer);
  EXPECT_EQ(events(), "would-deny connect " + server.text() + "\n");
  EXPECT_TRUE(tunnel(server.at("b.test")).peer);
  EXPECT_EQ(events(), "would-deny connect " + server.at("b.test") + "\nwould-deny connect " +
                          server.text() + "\n");
}

TEST_F(ProxyTest, TriesTheAllowedAddressesInTurnAndNoOther) {
  const Listener unlisted("127.0.0.2", server.port());
  const Listener deaf("127.0.0.3", server.port(), false);
  lookup = [](const std::string& name) {
    if (name == "none.test") throw std::runtime_error("no answer");
    return Addresses{ip("127.0.0.2"), ip("127.0.0.3"),
                     ip(name == "a.test" ? "127.0.0.1" : "127.0.0.2")};
  };
  start({server.at("*.test"), deaf.text(), server.text()});
  EXPECT_TRUE(tunnel(server.at("a.test")).peer);
  EXPECT_PRED2(has, take(ask(connect_to(server.at("b.test")))), "502 assay: cannot connect to");
  EXPECT_PRED2(has, take(ask(connect_to(server.at("none.test")))), "502 assay: found no address");
  EXPECT_FALSE(unlisted.was_reached());
}

TEST_F(ProxyTest, ForwardsOnePlainRequestAConnection) {
  const Listener other;
  start({server.text()});
  const std::string fields = "Expect: 100-continue\r\nTransfer-Encoding: chunked\r\n";
  const Fd client = ask("POST http://" + server.text() + "/p HTTP/1.1\r\n" + fields + "\r\n");
  Fd peer = server.next();
  expect_next(peer, "POST /p HTTP/1.1\r\nHost: " + server.text() + "\r\n" + fields +
                        "Connection: close\r\n\r\n");
  put(peer, "HTTP/1.1 100 Continue\r\n\r\n");
  expect_next(client, "HTTP/1.1 100 Continue\r\n\r\n");
  put(client, "4\r\n");
  expect_next(peer, "4\r\n");
  put(client, "body\r\n0\r\n\r\nGET http://" + other.text() + "/ HTTP/1.1\r\n\r\n");
  shutdown(client.get(), SHUT_WR);
  EXPECT_EQ(take(peer), "body\r\n0\r\n\r\n");
  put(peer, "HTTP/1.1 200 OK\r\n\r\ndone");
  peer = Fd();
  EXPECT_EQ(take(client), "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\ndone");
  EXPECT_FALSE(other.was_reached());
}

TEST_F(ProxyTest, LetsARefusedUploadFinish) {
  start({server.at("a.test")});
  const Fd client =
      ask("PUT http://" + server.text() + " HTTP/1.1\r\nContent-Length: 8000000\r\n\r\n");
  put(client, std::string(8'000'000, 'x'));
  EXPECT_PRED2(has, take(client), "HTTP/1.1 403");
}

TEST_F(ProxyTest, PassesOnAReset) {
  start({server.text()});
  Tunnel open = tunnel(server.text());
  const linger at_once{1, 0};
  setsockopt(open.peer.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
  open.peer = Fd();
  EXPECT_EQ(take(open.client), "<reset>");
}

TEST_F(ProxyTest, OutlivesAClientThatLeavesInMidStream) {
  start({server.text()});
  Tunnel open = tunnel(server.text());
  open.client = Fd();
  const std::string block(65536, 'x');
  while (send(open.peer.get(), block.data(), block.size(), MSG_NOSIGNAL) > 0) continue;
  EXPECT_TRUE(tunnel(server.text()).peer);
}

TEST_F(ProxyTest, CarriesAStreamWholeHoweverManyPeersStall) {
  start({server.text()});
  std::string data;
  for (int i = 0; data.size() < 8'000'000; ++i) data += std::to_string(i);
  const auto expect_carried = [&] {
    const Tunnel open = tunnel(server.text());
    const std::jthread sender([&] { put(open.client, data); });
    EXPECT_TRUE(take(open.peer, data.size()) == data);
  };
  expect_carried();

  std::vector<Tunnel> stalled;
  while (stalled.size() <= FlowSpace::kMostPipes) {
    pollfd room{stalled.emplace_back(tunnel(server.text())).client.get(), POLLOUT, 0};
    while (poll(&room, 1, 20) == 1) send(room.fd, data.data(), data.size(), MSG_DONTWAIT);
  }
  expect_carried();
}

TEST_F(ProxyTest, HoldsItsLimitOfConnectionsAndTellsTheNextClient) {
  rlimit descriptors{};
  getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  setrlimit(RLIMIT_NOFILE, &descriptors);
  limits.connections = std::min(limits.connections, descriptors.rlim_max / 5);
  start({server.text()});
  std::vector<Tunnel> open;
  while (open.size() < limits.connections && !HasFailure()) open.push_back(tunnel(server.text()));
  EXPECT_PRED2(has, take(ask(connect_to(server.text()))), "503 assay: the proxy is at its limit");

  shutdown(open[0].client.get(), SHUT_WR);
  EXPECT_EQ(take(open[0].peer), "");
  open[0].peer = Fd();
  EXPECT_EQ(take(open[0].client), "");
  // The place is given up a moment after the client has seen the end.
  std::string status = "HTTP/1.1 503";
  for (int i = 0; i < 1000 && status == "HTTP/1.1 503"; ++i)
    status = take(ask(connect_to(server.text())), status.size());
  EXPECT_EQ(status, "HTTP/1.1 200");
}

TEST_F(ProxyTest, AnswersLookupsOfListedNamesAlone) {
  const auto lookups = stall_lookups();
  start({"a.test:80"});
  const auto framed = [](const std::string& message) {
    return "\0"s + char(message.size()) + message;
  };
  const std::string other = dns_query("\1b\4test");
  const Fd client = ask(framed("junk") + framed(other), {kPid, ProxyClient::Kind::DnsStream});
  expect_next(client, framed(DnsQuery::parse(other)->answer(DnsStatus::NoSuchName)));
  EXPECT_EQ(events(), "denied lookup b.test\n");
  EXPECT_EQ(*lookups, 0);

  put(client, framed(dns_query("\1a\4test")));
  const Addresses told = addresses_in_answer(take(client, 42).substr(2));
  EXPECT_EQ(known.behind(told.at(0)), (NamedAddress{"a.test", ip("127.0.0.1")}));
  put(client, "\xFF\xFF");
  EXPECT_EQ(take(client), "");
}

TEST_F(ProxyTest, BoundsTheLookupsThatWaitAndDropsASilentResolver) {
  stall_lookups();
  limits.dns_queries = 1;
  limits.handshake = 1s;
  start({"slow.test:80"});
  const std::string query = dns_query("\4slow\4test");
  const std::string framed = "\0"s + char(query.size()) + query;
  const std::string said = take(ask(framed + framed, {kPid, ProxyClient::Kind::DnsStream}));
  EXPECT_EQ(said.substr(2), DnsQuery::parse(query)->answer(DnsStatus::Failed));
}

TEST_F(ProxyTest, JudgesANameAndThenTunnelsThroughTheUpstreamProxy) {
  const auto lookups = stall_lookups();
  upstream = ProxyUrl::parse("u:p%40@" + server.text());
  start({"a.test:22"});
  for (const bool relayed : {false, true}) {
    const Fd client = relayed ? ask("early", {kPid, ProxyClient::Kind::Relayed, "a.test", 22})
                              : ask(connect_to("a.test:22") + "early");
    const Fd peer = server.next();
    expect_next(peer,
                "CONNECT a.test:22 HTTP/1.1\r\nHost: a.test:22\r\n"
                "Proxy-Authorization: Basic dTpwQA==\r\n\r\n");
    put(peer, "HTTP/1.0 200 OK\r\nVia: x\r\n\r\nSSH");
    expect_next(client, std::string(relayed ? "" : kEstablished) + "SSH");
    expect_next(peer, "early");
  }
  expect_next(ask(connect_to("b.test:22")), "HTTP/1.1 403");
  EXPECT_EQ(take(ask("", {kPid, ProxyClient::Kind::Relayed, "b.test", 22})), "<reset>");
  EXPECT_FALSE(server.was_reached());
  EXPECT_EQ(*lookups, 0);
}

TEST_F(ProxyTest, PassesOnNoTextThatCouldQuoteThePassword) {
  upstream = ProxyUrl::parse("u:p@" + server.text());
  start({"a.test:80"});
  const auto answered = [&](const std::string& request, const std::string& answer) {
    const Fd client = ask(request);
    const Fd peer = server.next();
    put(peer, answer);
    shutdown(peer.get(), SHUT_WR);
    return std::pair(take(client), take(peer, 60));
  };
  const std::string page = "HTTP/1.1 503 No\r\nContent-Length: 4\r\n\r\ndTpw";
  const auto [told, sent] = answered("GET http://a.test/x HTTP/1.1\r\n\r\n", page);
  EXPECT_EQ(told, "HTTP/1.1 503 No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
  EXPECT_EQ(sent, "GET http://a.test/x HTTP/1.1\r\nHost: a.test\r\nProxy-Authorizat");
  EXPECT_TRUE(answered(connect_to("a.test:80"), page).first.ends_with("with status 503\n"));
  EXPECT_PRED2(has, answered(connect_to("a.test:80"), "SSH\n\n").first, "does not answer in HTTP");
  EXPECT_PRED2(has, answered(connect_to("a.test:80"), "HTTP").first, "closed the connection");
  expect_next(ask("TRACE http://a.test/ HTTP/1.1\r\n\r\n"), "HTTP/1.1 403");
}

TEST_F(ProxyTest, GivesUpOnASilentServerAndOnASilentUpstreamProxy) {
  limits.silence = 10ms;
  limits.connect = 200ms;
  upstream = ProxyUrl::parse(server.text());
  start({server.text(), "a.test:80"});
  EXPECT_EQ(take(ask("GET http://" + server.text() + "/ HTTP/1.1\r\n\r\n")), "<reset>");
  EXPECT_PRED2(has, take(ask(connect_to("a.test:80"))), "504 assay: the upstream proxy");
}

TEST_F(ProxyTest, GivesUpOnASlowClient) {
  limits.handshake = 10ms;
  start({server.text()});
  EXPECT_PRED2(has, take(ask("CONNECT ")), "HTTP/1.1 408");
}

TEST_F(ProxyTest, GivesUpOnASlowLookupAndDoesNotWaitForItAtTheEnd) {
  stall_lookups();
  limits.lookup = 10ms;
  start({server.at("*.test"), server.text()});
  EXPECT_PRED2(has, take(ask(connect_to(server.at("slow.test")))), "HTTP/1.1 504");
  proxy.reset();
}

TEST_F(ProxyTest, AStalledClientOrLookupHoldsUpNobodyElse) {
  stall_lookups();
  limits.lookups = 2;
  start({server.at("*.test"), server.text()});
  const Fd silent = ask("CONN");
  const std::string slow = connect_to(server.at("slow.test"));
  const Fd waiting[] = {ask(slow), ask(slow), ask(slow)};
  EXPECT_TRUE(tunnel(server.at("a.test")).peer);
  release.set_value();
  for (const Fd& client : waiting) expect_next(client, kEstablished);
}

TEST_F(ProxyTest, QueuesLookupsBeyondItsLimit) {
  const auto lookups = stall_lookups();
  limits.lookups = 1;
  start({server.at("*.test"), server.text()});
  const Fd first = ask(connect_to(server.at("slow.test")));
  while (*lookups == 0) std::this_thread::yield();
  const Fd second = ask(connect_to(server.at("a.test")));
  EXPECT_FALSE(is_readable(second, 50));
  release.set_value();
  expect_next(second, kEstablished);
}

}  // namespace
}  // namespace assay
