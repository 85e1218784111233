#include <fmt/core.h>
#include <set>

#include "compiler/lower/lower.h"

namespace assay {
namespace {

constexpr size_t kMaxPortRules = 1024;  // each costs a system call at every start

/// Grants `ports` and those of `endpoints`, or if they are too many leaves the direction open.
void grant_ports(PortRules& rules, Direction direction, const std::vector<Endpoint>& endpoints,
                 std::set<uint16_t> ports) {
  for (const Endpoint& endpoint : endpoints) {
    for (unsigned port = endpoint.first_port;
         port <= endpoint.last_port && ports.size() <= kMaxPortRules; ++port) {
      ports.insert(static_cast<uint16_t>(port));
    }
  }
  if (ports.size() > kMaxPortRules) rules.handled &= ~tcp_bit(direction);
  if ((rules.handled & tcp_bit(direction)) == 0) return;
  for (const uint16_t port : ports) rules.grants.push_back({direction, port});
}

bool is_held_by_address(const Endpoint& endpoint) {
  return endpoint.host.empty() || endpoint.is_localhost();
}

}  // namespace

PortRules make_port_rules(NetRules& net, const Capabilities& usable, const Span& whole,
                          Diagnostics& diagnostics) {
  if (net.mode != NetMode::Block) return {};
  // The filter stops new sockets. Landlock also holds one that was handed in.
  PortRules rules{handled_by(usable.landlock_abi).net};
  if (!net.has_exceptions()) return rules;
  // Landlock cannot tell a resolver from another server, so with `dns` UDP is left to the
  // supervisor.
  const bool dns = !net.resolvers.empty();
  if (dns) rules.handled &= ~kUdpBits;
  // A client may bind to port 0 before it connects. To listen there is another matter.
  grant_ports(rules, Direction::Bind, net.bind, {0});
  grant_ports(rules, Direction::Connect, net.connect,
              dns ? std::set{kDnsPort} : std::set<uint16_t>());

  const auto widen = [&](const Span& span, const std::string& message, std::string hint) {
    net.fidelity = Fidelity::Wider;
    diagnostics.emplace_back(Code::Unenforceable, span, message, std::move(hint));
  };
  const Remedy remedy = remedy_for(usable.supervision);
  // Beside host names, the command gets no real UDP socket.
  if (usable.supervision == Supervision::NoDescriptors && dns &&
      !net.needs_own_proxy(usable.supervision))
    widen(whole,
          fmt::format("With net.dns a hostile program can send UDP anywhere, because {}",
                      remedy.cause),
          "list hosts by name, or " + remedy.fix);
  if (!makes_calls(usable.supervision)) {
    const auto& list = net.connect.empty() ? net.bind : net.connect;
    const bool by_port = (rules.handled & tcp_bit(Direction::Connect)) != 0 &&
                         usable.supervision != Supervision::Taken;
    widen(list.empty() ? whole : list.front().span,
          "Network exceptions cannot be enforced, because " + remedy.cause + ": " +
              (by_port ? "TCP is held by port alone" : "all of TCP is open") +
              (dns ? ", and UDP is open" : ""),
          remedy.fix);
  } else if (net.user_proxy.any() && !std::ranges::all_of(net.connect, is_held_by_address)) {
    widen(net.user_proxy.span,
          "Host names are not enforced: your own proxy decides what is reached",
          "remove net.proxy to use Assay's, or list the names in your proxy alone");
  }
  return rules;
}

}  // namespace assay
