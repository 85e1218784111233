#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.h"
#include "policy/diagnostic.h"

namespace assay {

/// One entry of `net.connect` or `net.bind`. With neither a range nor a host it is a bare port.
struct Endpoint {
  std::string text;  ///< as written
  Span span;
  std::optional<IpRange> range;
  std::string host;  ///< in lower case; "*.example.org" is every name beneath example.org
  uint16_t first_port = 0;
  uint16_t last_port = UINT16_MAX;

  bool is_bare_port() const { return !range && host.empty(); }
  /// Such an entry also covers 127.0.0.1 and ::1.
  bool is_localhost() const { return host == "localhost"; }
  bool has_port(uint16_t port) const { return port >= first_port && port <= last_port; }
  bool covers(const SocketAddress& address) const;
  /// Whether it names the host `name`, which is as `parse_host_name` gives it.
  bool names(std::string_view name) const;
  bool names(std::string_view name, uint16_t port) const { return has_port(port) && names(name); }
};

enum class Direction { Connect, Bind };

/// Reads "443", "8000-8100", "192.0.2.0/24:*", "[::1]:80" or, to connect, "*.example.org:443".
/// Anything else gives nothing, and an error at `span`.
std::optional<Endpoint> parse_endpoint(std::string_view text, Direction direction, const Span& span,
                                       Diagnostics& diagnostics);

}  // namespace assay
