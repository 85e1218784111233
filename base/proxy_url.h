#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace assay {

constexpr size_t kLongestProxyUrl = 1024;

/// Where an HTTP proxy is, and how to log in there.
struct ProxyUrl {
  std::string host;  ///< an address without brackets, or as `parse_host_name` gives it
  uint16_t port = 80;
  std::string login;  ///< "USER:PASSWORD" as written, or empty. It is never to be shown

  /// Takes "[http://][USER[:PASSWORD]@]HOST[:PORT][/]".
  static std::optional<ProxyUrl> parse(std::string_view text);

  /// "proxy.example:3128"
  std::string authority() const;
  /// The URL, with stars for the password.
  std::string text() const;
  /// The value of a Proxy-Authorization field, or "" without a login.
  std::string authorization() const;

  bool operator==(const ProxyUrl&) const = default;
};

/// `text` with a star for each byte of a URL's password, or of a user name that stands alone. The
/// rest of a line that has `key` is taken for one URL, however malformed.
std::string without_passwords(std::string text, std::string_view key);

}  // namespace assay
