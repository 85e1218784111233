#include "compiler/analysis/diff_access.h"

#include <fmt/core.h>
#include <algorithm>
#include <set>

// Whatever a range has left when others are taken from it starts at its own first value, or just
// after the last value of one of the others. Those are the sample paths to try.

namespace assay {
namespace {

using Kind = Change::Kind;

IpAddress successor(IpAddress address) {
  for (size_t i = address.bytes.size(); i-- > 0 && ++address.bytes[i] == 0;) {
  }
  return address;
}

std::set<uint16_t> ports_to_try(const Endpoint& endpoint, const std::vector<Endpoint>& others) {
  std::set<uint16_t> ports = {std::max<uint16_t>(endpoint.first_port, 1)};
  for (const Endpoint& other : others) {
    const auto next = static_cast<uint16_t>(other.last_port + 1);
    if (next != 0 && endpoint.has_port(next)) ports.insert(next);
  }
  return ports;
}

std::vector<IpAddress> addresses_to_try(const Endpoint& endpoint,
                                        const std::vector<Endpoint>& others) {
  std::vector<IpAddress> addresses;
  if (endpoint.range) {
    addresses = {successor(endpoint.range->base), endpoint.range->base};
  } else {
    for (const char* text :
         {"192.0.2.1", "2001:db8::1", "0.0.0.1", "127.0.0.1", "::1", "0.0.0.0", "::"}) {
      addresses.push_back(IpAddress::parse(text).value());
    }
  }
  for (const Endpoint& other : others) {
    if (other.range) addresses.push_back(successor(other.range->last()));
    if (!other.is_localhost()) continue;
    for (const bool v4 : {true, false}) addresses.push_back(successor(IpAddress::localhost(v4)));
  }
  std::erase_if(addresses, [&](const auto& ip) {
    return !endpoint.covers({ip, endpoint.last_port});
  });
  return addresses;
}

std::string name_to_try(const Endpoint& endpoint, const std::vector<Endpoint>& others) {
  if (endpoint.host[0] != '*') return endpoint.host;
  std::string name = "x" + endpoint.host.substr(1);
  while (std::ranges::count(others, name, &Endpoint::host) != 0) name.insert(0, "x");
  return name;
}

std::optional<std::string> sample_path_for(const Endpoint& endpoint, Direction direction,
                                           const NetRules& wide, const NetRules& other) {
  const bool connects = direction == Direction::Connect;
  std::vector<Endpoint> others = connects ? other.connect : other.bind;
  if (std::ranges::count(others, endpoint.text, &Endpoint::text) != 0) return std::nullopt;
  for (const IpAddress& server : other.resolvers) {
    others.push_back({.range = IpRange{server}, .first_port = kDnsPort, .last_port = kDnsPort});
  }
  const std::vector<IpAddress> addresses = addresses_to_try(endpoint, others);
  const std::set<uint16_t> numbered = ports_to_try(endpoint, others);
  std::vector<uint16_t> ports(numbered.begin(), numbered.end());
  if (!connects && endpoint.has_port(0)) ports.push_back(0);  // one that the kernel picks
  for (const uint16_t port : ports) {
    if (!endpoint.host.empty() && connects) {
      const std::string name = name_to_try(endpoint, others);
      if (!other.judge_name(name, port).allowed && wide.judge_name(name, port).allowed)
        return fmt::format("{}:{}", name, port);
    }
    for (const IpAddress& ip : addresses) {
      if (!other.judge(direction, {ip, port}).allowed &&
          wide.judge(direction, {ip, port}).allowed) {
        return SocketAddress{ip, port}.text();
      }
    }
  }
  return std::nullopt;
}

/// Adds, as changes of `kind`, the addresses and names that `wide` allows and `other` does not.
void diff_exceptions(const NetRules& wide, const NetRules& other, Change::Kind kind,
                     Changes& changes) {
  for (const Direction direction : {Direction::Connect, Direction::Bind}) {
    const Op op = direction == Direction::Connect ? Op::Connect : Op::Bind;
    const std::string name(name_of(op));
    for (const Endpoint& endpoint : op == Op::Connect ? wide.connect : wide.bind) {
      if (const auto sample = sample_path_for(endpoint, direction, wide, other)) {
        changes.push_back(
            {kind, "net." + name, name + " " + *sample, *sample, {op}, endpoint.span});
      }
    }
  }
  if (!wide.resolvers.empty() && other.resolvers.empty()) {
    changes.push_back({kind,
                       "net.dns",
                       "look up any name",
                       SocketAddress{wide.resolvers.front(), kDnsPort}.text(),
                       {Op::Connect}});
  }
}

}  // namespace

void diff_network(const NetRules& before, const NetRules& after, Changes& changes) {
  if (before.mode != after.mode) return;
  const bool enforced = after.mode == NetMode::Block;
  const Kind wider = enforced ? Kind::Widened : Kind::Changed;
  const size_t said = changes.size();
  diff_exceptions(after, before, wider, changes);
  if (before.is_closed() && !after.is_closed() && changes.size() == said) {
    changes.push_back({wider, "net.connect", "make sockets, and read the resolver's files"});
  }
  const ProxyPorts& was = before.user_proxy;
  const auto& [http, socks, span] = after.user_proxy;  // does not compile with a new member
  if (after.names_hosts() && (was.http != http || was.socks != socks)) {
    changes.push_back({wider, "net.proxy", "another proxy decides which names are reached"});
  }
  // A company's proxy may refuse what is reached without it, and another one sees what is sent.
  if (before.upstream.setting != after.upstream.setting) {
    const bool is_used = after.names_hosts() || !after.services.empty();
    changes.push_back({is_used ? wider : Kind::Changed, "net.upstream",
                       before.upstream.setting + " to " + after.upstream.setting});
  }
  diff_exceptions(before, after, enforced ? Kind::Narrowed : Kind::Changed, changes);
}

}  // namespace assay
