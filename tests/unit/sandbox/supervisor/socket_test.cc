#include "sandbox/supervisor/sockets/socket_address.h"

#include <arpa/inet.h>
#include <gtest/gtest.h>

#include "tests/unit/support/bytes.h"

namespace assay {
namespace {

std::optional<std::string> format_address(const std::string& bytes) {
  const std::optional<SocketAddress> address = ip_address_in(bytes);
  return address ? std::optional(address->text()) : std::nullopt;
}

std::string ipv6(const char* host) {
  sockaddr_in6 address{AF_INET6, htons(443)};
  inet_pton(AF_INET6, host, &address.sin6_addr);
  return bytes_of(address);
}

TEST(FormatAddress, WritesHostAndPort) {
  EXPECT_EQ(format_address(bytes_of(sockaddr_in{AF_INET, htons(80), {htonl(INADDR_LOOPBACK)}})),
            "127.0.0.1:80");
  EXPECT_EQ(format_address(ipv6("::1")), "[::1]:443");
  EXPECT_EQ(format_address(ipv6("::ffff:192.0.2.1")), "192.0.2.1:443");
}

TEST(FormatAddress, TakesTheLengthsThatTheKernelTakes) {
  EXPECT_EQ(format_address(ipv6("::1").substr(0, 24)), "[::1]:443");
  EXPECT_EQ(format_address(ipv6("::1").substr(0, 23)), std::nullopt);
  EXPECT_EQ(format_address(bytes_of(sockaddr_in{AF_INET}).substr(0, 15)), std::nullopt);
  EXPECT_EQ(format_address(bytes_of(sockaddr_in6{AF_UNIX})), std::nullopt);
  EXPECT_EQ(format_address(""), std::nullopt);
}

}  // namespace
}  // namespace assay
