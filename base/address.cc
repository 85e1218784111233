#include "base/address.h"

#include <arpa/inet.h>

#include <fmt/core.h>
#include <algorithm>
#include <charconv>
#include <cstring>

namespace assay {
namespace {

constexpr size_t kV4Offset = 12;
constexpr unsigned kV4Prefix = 96;
constexpr size_t kLongestName = 253;

// From IANA's special-purpose registries. Of IPv6, only 2000::/3 is global at all.
constexpr std::string_view kSpecialRanges[] = {"0.0.0.0/8",    "10.0.0.0/8",     "100.64.0.0/10",
                                               "127.0.0.0/8",  "169.254.0.0/16", "172.16.0.0/12",
                                               "192.0.0.0/24", "192.168.0.0/16", "198.18.0.0/15",
                                               "224.0.0.0/3",  "2001::/32"};

bool lies_in(std::string_view range, const IpAddress& address) {
  return IpRange::parse(range).value().contains(address);
}

/// `range.base` with every bit past the prefix set to that of `fill`.
IpAddress filled(const IpRange& range, uint8_t fill) {
  IpAddress out = range.base;
  for (unsigned i = 0; i < out.bytes.size(); ++i) {
    const unsigned kept = std::clamp(range.bits, 8 * i, 8 * i + 8) - 8 * i;
    const unsigned host = 0xFFU >> kept;
    out.bytes[i] = static_cast<uint8_t>((out.bytes[i] & ~host) | (fill & host));
  }
  return out;
}

bool is_digit(char c) { return c >= '0' && c <= '9'; }

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  const std::string terminated(text);
  IpAddress address;
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  if (inet_pton(AF_INET6, terminated.c_str(), address.bytes.data()) == 1) return address;
  if (inet_pton(AF_INET, terminated.c_str(), address.bytes.data()) != 1) return std::nullopt;
  return from_v4(address.bytes.data());
}

IpAddress IpAddress::from_v4(const void* four_bytes) {
  IpAddress address;
  address.bytes[kV4Offset - 2] = address.bytes[kV4Offset - 1] = 0xFF;
  std::memcpy(&address.bytes[kV4Offset], four_bytes, 4);
  return address;
}

IpAddress IpAddress::localhost(bool v4) {
  constexpr uint8_t kV4[] = {127, 0, 0, 1};
  IpAddress address = v4 ? from_v4(kV4) : IpAddress();
  address.bytes.back() = 1;
  return address;
}

bool IpAddress::is_v4() const {
  return std::memcmp(bytes.data(), from_v4(&bytes[kV4Offset]).bytes.data(), kV4Offset) == 0;
}

bool IpAddress::is_unspecified() const {
  return std::all_of(bytes.begin() + (is_v4() ? kV4Offset : 0), bytes.end(),
                     [](uint8_t byte) { return byte == 0; });
}

bool IpAddress::is_public() const {
  // NAT64 and 6to4 addresses lead to the IPv4 address inside them.
  if (lies_in("64:ff9b::/96", *this)) return from_v4(&bytes[kV4Offset]).is_public();
  if (lies_in("2002::/16", *this)) return from_v4(&bytes[2]).is_public();
  return (is_v4() || lies_in("2000::/3", *this)) &&
         std::ranges::none_of(kSpecialRanges, [&](auto range) { return lies_in(range, *this); });
}

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> out{};
  return inet_ntop(is_v4() ? AF_INET : AF_INET6, &bytes[is_v4() ? kV4Offset : 0], out.data(),
                   out.size());
}

std::optional<IpRange> IpRange::parse(std::string_view text) {
  const size_t slash = text.find('/');
  const std::optional<IpAddress> base = IpAddress::parse(text.substr(0, slash));
  if (!base) return std::nullopt;
  if (slash == std::string_view::npos) return IpRange{*base};
  const std::optional<uint16_t> prefix = parse_port(text.substr(slash + 1));
  if (!prefix) return std::nullopt;
  const unsigned bits = *prefix + (text.find(':') == std::string_view::npos ? kV4Prefix : 0);
  return bits <= 128 ? std::optional(IpRange{*base, bits}) : std::nullopt;
}

bool IpRange::contains(const IpAddress& address) const {
  const size_t whole = bits / 8;
  const unsigned partial = 0xFF00U >> (bits % 8);
  return address.is_v4() == base.is_v4() &&
         std::memcmp(address.bytes.data(), base.bytes.data(), whole) == 0 &&
         (whole == base.bytes.size() ||
          ((address.bytes[whole] ^ base.bytes[whole]) & partial) == 0);
}

IpAddress IpRange::first() const { return filled(*this, 0); }
IpAddress IpRange::last() const { return filled(*this, 0xFF); }

std::optional<SocketAddress> SocketAddress::parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed != (host.find(':') != std::string_view::npos)) return std::nullopt;
  if (bracketed) host = host.substr(1, host.size() - 2);
  const std::optional<IpAddress> ip = IpAddress::parse(host);
  const std::optional<uint16_t> port = parse_port(text.substr(colon + 1));
  return ip && port ? std::optional(SocketAddress{*ip, *port}) : std::nullopt;
}

std::string SocketAddress::text() const {
  return fmt::format("{}:{}", ip.is_v4() ? ip.text() : fmt::format("[{}]", ip.text()), port);
}

std::optional<uint16_t> parse_port(std::string_view text) {
  uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), port);
  const bool whole = error == std::errc() && end == text.data() + text.size();
  return whole ? std::optional(port) : std::nullopt;
}

std::optional<std::string> parse_host_name(std::string_view text) {
  if (text.ends_with('.')) text.remove_suffix(1);
  std::string name = ".";
  for (const char c : text) {
    const char lower = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    const bool in_label = (lower >= 'a' && lower <= 'z') || is_digit(c) || c == '-' || c == '_';
    if (!in_label && (c != '.' || name.back() == '.')) return std::nullopt;
    name += lower;
  }
  // Resolvers read "127.1" and "0x7f000001" as addresses.
  const std::string_view last = std::string_view(name).substr(name.rfind('.') + 1);
  if (text.size() > kLongestName || std::ranges::all_of(last, is_digit) || last.starts_with("0x")) {
    return std::nullopt;
  }
  return name.substr(1);
}

}  // namespace assay
