#include "base/address.h"

#include <gtest/gtest.h>

#include "policy/language/endpoint.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

using namespace std::literals;

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }
IpRange range(std::string_view text) { return IpRange::parse(text).value(); }

Endpoint endpoint(std::string_view text) {
  Diagnostics diagnostics;
  return parse_endpoint(text, Direction::Connect, start_of("p.yaml"), diagnostics).value();
}

bool covers(std::string_view entry, std::string_view address) {
  return endpoint(entry).covers(SocketAddress::parse(address).value());
}

TEST(Address, HasOneValueForBothSpellingsOfIpv4) {
  EXPECT_EQ(ip("::ffff:192.0.2.1"), ip("192.0.2.1"));
  EXPECT_EQ(ip("::ffff:c000:201").text(), "192.0.2.1");
  EXPECT_FALSE(ip("::192.0.2.1").is_v4());
  EXPECT_EQ(ip("2001:DB8:0:0::1").text(), "2001:db8::1");
  EXPECT_TRUE(ip("0.0.0.0").is_unspecified() && ip("::").is_unspecified());
  EXPECT_FALSE(ip("::1").is_unspecified());
}

TEST(Address, TakesNoLooseForm) {
  for (const auto text : {""sv, "127.1"sv, "0177.0.0.1"sv, "0x7f.0.0.1"sv, "2130706433"sv,
                          "127.0.0.1 "sv, "127.0.0.1\0x"sv, "[::1]"sv, "fe80::1%lo"sv}) {
    EXPECT_FALSE(IpAddress::parse(text)) << text;
  }
}

TEST(Address, KnowsWhichArePublic) {
  for (const char* text : {"0.0.0.0",       "10.255.255.255",  "100.64.0.0",        "127.0.0.2",
                           "169.254.0.1",   "172.16.0.0",      "172.31.255.255",    "192.168.0.1",
                           "198.19.0.1",    "224.0.0.1",       "255.255.255.255",   "::",
                           "::1",           "::ffff:10.0.0.1", "::10.0.0.1",        "fd00::1",
                           "fe80::1",       "ff02::1",         "64:ff9b::10.0.0.1", "64:ff9b:1::1",
                           "2002:7f00:1::", "2001::1"}) {
    EXPECT_FALSE(ip(text).is_public()) << text;
  }
  for (const char* text : {"192.0.2.1", "172.15.255.255", "172.32.0.0", "100.128.0.0",
                           "2001:db8::1", "64:ff9b::192.0.2.1", "2002:c000:201::"}) {
    EXPECT_TRUE(ip(text).is_public()) << text;
  }
}

TEST(Address, RangesEndAtTheirPrefixAndHoldOneFamily) {
  EXPECT_EQ(range("192.0.2.77/27").first(), ip("192.0.2.64"));
  EXPECT_EQ(range("192.0.2.77/27").last(), ip("192.0.2.95"));
  EXPECT_TRUE(range("192.0.2.64/27").contains(ip("192.0.2.95")));
  EXPECT_FALSE(range("192.0.2.64/27").contains(ip("192.0.2.96")));
  EXPECT_EQ(range("::ffff:10.0.0.0/104"), range("10.0.0.0/8"));
  EXPECT_FALSE(range("::/0").contains(ip("192.0.2.1")));
  EXPECT_FALSE(range("0.0.0.0/0").contains(ip("::1")));
  for (const char* text : {"10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0.0/-1", "/8"}) {
    EXPECT_FALSE(IpRange::parse(text)) << text;
  }
}

TEST(Address, SocketAddressesReadWhatTheyWrite) {
  for (const char* text : {"127.0.0.1:0", "[::1]:65535"}) {
    EXPECT_EQ(SocketAddress::parse(text).value().text(), text);
  }
  for (const char* text : {"127.0.0.1", "127.0.0.1:", "127.0.0.1:65536", "127.0.0.1:+1", "::1:80",
                           "[127.0.0.1]:80", "a.test:80"}) {
    EXPECT_FALSE(SocketAddress::parse(text)) << text;
  }
}

TEST(Address, HostNamesHaveOneSpellingAndAreNeverAddresses) {
  EXPECT_EQ(parse_host_name("API_1.Example-2.test."), "api_1.example-2.test");
  EXPECT_EQ(parse_host_name("1.test"), "1.test");
  for (const std::string& text :
       {""s, "."s, ".a"s, "a..b"s, "a.."s, "a b"s, "a\0b"s, "é.test"s, "*.a"s, "127.1"s, "1."s,
        "0X7F000001"s, repeated("a.", 127) + "a"}) {
    EXPECT_FALSE(parse_host_name(text)) << text;
  }
}

TEST(Endpoint, CoversItsAddressesAndPorts) {
  EXPECT_TRUE(covers("443", "[::1]:443"));
  EXPECT_FALSE(covers("443", "[::1]:444"));
  EXPECT_TRUE(covers("*:*", "192.0.2.1:1"));
  EXPECT_TRUE(covers("8000-8100", "192.0.2.1:8100"));
  EXPECT_FALSE(covers("8000-8100", "192.0.2.1:7999"));
  EXPECT_TRUE(covers("192.0.2.0/24:*", "[::ffff:192.0.2.9]:1"));
  EXPECT_FALSE(covers("192.0.2.0/24:*", "192.0.3.0:1"));
  EXPECT_TRUE(covers("[2001:db8::/32]:80", "[2001:db8::1]:80"));
  EXPECT_TRUE(covers("[2001:db8::]/32:80", "[2001:db8::1]:80"));
  EXPECT_TRUE(covers("localhost:80", "127.0.0.1:80") && covers("localhost:80", "[::1]:80"));
  EXPECT_FALSE(covers("localhost:80", "127.0.0.2:80") || covers("a.test:80", "127.0.0.1:80"));
}

TEST(Endpoint, NamesWholeLabels) {
  EXPECT_TRUE(endpoint("A.test.:80").names("a.test", 80));
  EXPECT_FALSE(endpoint("a.test:80").names("a.test", 81));
  EXPECT_FALSE(endpoint("a.test:80").names("x.a.test", 80));
  EXPECT_TRUE(endpoint("*.a.test:80").names("x.y.a.test", 80));
  EXPECT_FALSE(endpoint("*.a.test:80").names("a.test", 80));
  EXPECT_FALSE(endpoint("*.a.test:80").names("xa.test", 80));
  EXPECT_FALSE(endpoint("80").names("a.test", 80));
}

TEST(Endpoint, SaysHowToMendAnEntry) {
  const std::pair<const char*, const char*> cases[] = {
      {"https://a.test", "not a URL"},
      {"*", "\"*:*\""},
      {"a.test", "end it with a port"},
      {"0", "end it with a port"},
      {"080", "end it with a port"},
      {"90-80", "end it with a port"},
      {"::1:80", "in brackets"},
      {"192.0.2.1/24:80", "here 192.0.2.0"},
      {"a*.test:80", "an ASCII host name"},
      {":80", "an ASCII host name"},
      {"a.test:80", "the only host name that bind takes"},
  };
  for (const auto& [text, hint] : cases) {
    Diagnostics diagnostics;
    EXPECT_FALSE(parse_endpoint(text, Direction::Bind, start_of("p.yaml"), diagnostics));
    ASSERT_EQ(codes(diagnostics), "invalid-address") << text;
    EXPECT_PRED2(has, diagnostics[0].hint, hint);
  }
}

}  // namespace
}  // namespace assay
