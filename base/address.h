#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace assay {

/// An IPv4 address is held in its IPv4-mapped form, so that both spellings are one value.
struct IpAddress {
  std::array<uint8_t, 16> bytes{};

  /// Takes "192.0.2.1" or "2001:db8::1", and none of the short or octal forms of inet_aton.
  static std::optional<IpAddress> parse(std::string_view text);
  static IpAddress from_v4(const void* four_bytes);

  /// 127.0.0.1 or ::1
  static IpAddress localhost(bool v4);

  bool is_v4() const;
  bool is_localhost() const { return *this == localhost(is_v4()); }
  bool is_unspecified() const;
  /// Whether it is none of loopback, private, link-local, multicast and the like.
  bool is_public() const;
  std::string text() const;

  auto operator<=>(const IpAddress&) const = default;
};

/// A range holds addresses of one family: ::/0 has no IPv4 address in it.
struct IpRange {
  IpAddress base;
  unsigned bits = 128;  ///< of the 16 bytes

  /// Takes an address, with or without "/PREFIX". Bits past the prefix are kept in `base`.
  static std::optional<IpRange> parse(std::string_view text);

  bool contains(const IpAddress& address) const;
  IpAddress first() const;
  IpAddress last() const;

  auto operator<=>(const IpRange&) const = default;
};

struct SocketAddress {
  IpAddress ip;
  uint16_t port = 0;

  /// Takes what `text` gives.
  static std::optional<SocketAddress> parse(std::string_view text);

  /// "127.0.0.1:80" or "[::1]:80"
  std::string text() const;

  auto operator<=>(const SocketAddress&) const = default;
};

/// Decimal digits alone, from 0 to 65535.
std::optional<uint16_t> parse_port(std::string_view text);

/// `text` in lower case without a final dot, if it is a DNS name and cannot be read as an address.
std::optional<std::string> parse_host_name(std::string_view text);

/// Whether such a name is "localhost" or beneath it, and so means loopback (RFC 6761).
constexpr bool is_localhost(std::string_view name) {
  return name == "localhost" || name.ends_with(".localhost");
}

}  // namespace assay
