#include "policy/language/endpoint.h"

#include "base/text.h"

namespace assay {
namespace {

// Each of these returns how to mend the text, or nothing if it is right.
using Fix = std::optional<std::string>;

Fix read_ports(std::string_view text, Endpoint& endpoint) {
  if (text == "*") return std::nullopt;
  const size_t dash = text.find('-');
  const auto first = parse_port(text.substr(0, dash));
  const auto last = dash == std::string_view::npos ? first : parse_port(text.substr(dash + 1));
  if (!first || !last || *first == 0 || *first > *last || text.starts_with('0')) {
    return "end it with a port from 1 to 65535, a range or *, as in \"example.org:443\", "
           "\"[::1]:8000-8100\" or \"127.0.0.1:*\"";
  }
  endpoint.first_port = *first;
  endpoint.last_port = *last;
  return std::nullopt;
}

Fix read_host(std::string host, Direction direction, Endpoint& endpoint) {
  if (host == "*") return std::nullopt;
  // The prefix length may stand inside the brackets or after them.
  const size_t bracket = host.find(']');
  if (host.starts_with('[') && bracket != std::string::npos) {
    host.erase(bracket, 1).erase(0, 1);
  } else if (host.find(':') != std::string::npos) {
    return "put an IPv6 address in brackets, as in \"[::1]:80\"";
  }
  endpoint.range = IpRange::parse(host);
  if (endpoint.range) {
    if (endpoint.range->first() == endpoint.range->base) return std::nullopt;
    return "a range starts at its first address, here " + endpoint.range->first().text();
  }
  const std::string wildcard = host.starts_with("*.") ? "*." : "";
  const std::optional<std::string> name = parse_host_name(host.substr(wildcard.size()));
  if (!name) return "give an address, a range, an ASCII host name or \"*.\" and a domain";
  endpoint.host = wildcard + *name;
  if (direction == Direction::Bind && !endpoint.is_localhost())
    return "the only host name that bind takes is \"localhost\"";
  return std::nullopt;
}

Fix read(std::string_view text, Direction direction, Endpoint& endpoint) {
  if (text.find("://") != std::string_view::npos) return "write HOST:PORT, not a URL";
  if (text == "*") return "every port of every address is \"*:*\"";
  const size_t colon = text.rfind(':');
  if (Fix fix = read_ports(text.substr(colon + 1), endpoint)) return fix;
  if (colon == std::string_view::npos) return std::nullopt;
  return read_host(std::string(text.substr(0, colon)), direction, endpoint);
}

}  // namespace

bool Endpoint::covers(const SocketAddress& address) const {
  if (!has_port(address.port)) return false;
  if (range) return range->contains(address.ip);
  return host.empty() || (is_localhost() && address.ip.is_localhost());
}

bool Endpoint::names(std::string_view name) const {
  if (host.empty()) return false;
  return host[0] == '*' ? name.ends_with(std::string_view(host).substr(1)) : name == host;
}

std::optional<Endpoint> parse_endpoint(std::string_view text, Direction direction, const Span& span,
                                       Diagnostics& diagnostics) {
  Endpoint endpoint{std::string(text), span};
  Fix fix = read(text, direction, endpoint);
  if (!fix) return endpoint;
  diagnostics.emplace_back(Code::InvalidAddress, span, "Invalid address " + in_quotes(text),
                           std::move(*fix));
  return std::nullopt;
}

}  // namespace assay
