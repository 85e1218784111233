#include "compiler/lower/lower_network.h"

#include <algorithm>
#include <set>

namespace assay {
namespace {

constexpr size_t kMaxPortRules = 1024;  // each costs a system call at every start

/// Grants the ports of `endpoints` and `extra`, or if they are too many leaves the direction open.
void grant_ports(Plan& plan, Direction direction, const std::vector<Endpoint>& endpoints,
                 std::optional<uint16_t> extra) {
  std::set<uint16_t> ports;
  if (extra) ports.insert(*extra);
  for (const Endpoint& endpoint : endpoints) {
    for (unsigned port = endpoint.first_port;
         port <= endpoint.last_port && ports.size() <= kMaxPortRules; ++port) {
      ports.insert(static_cast<uint16_t>(port));
    }
  }
  if (ports.size() > kMaxPortRules) plan.handled.net &= ~tcp_bit(direction);
  if ((plan.handled.net & tcp_bit(direction)) == 0) return;
  for (const uint16_t port : ports) plan.ports.push_back({direction, port});
}

std::string what_stays_open(const Plan& plan) {
  const bool by_port = (plan.handled.net & tcp_bit(Direction::Connect)) != 0 &&
                       plan.capabilities.supervision != Supervision::Taken;
  return std::string(by_port ? "TCP is held by port alone" : "all of TCP is open") +
         (plan.net.resolvers.empty() ? "" : ", and UDP is open");
}

}  // namespace

bool needs_own_proxy(const Plan& plan) {
  return plan.net.names_hosts() && !plan.net.user_proxy.any() &&
         plan.capabilities.supervision == Supervision::Available;
}

void guard_inherited_socket(Plan& plan) {
  if (plan.net.mode != NetMode::Block) return;
  if (plan.capabilities.supervision == Supervision::Available) {
    plan.mediated.sockets = plan.mediated.listen = true;
  } else {
    plan.guard_listen = plan.net.is_closed();
  }
}

void lower_network(Plan& plan, const Span& whole, Diagnostics& diagnostics) {
  const NetRules& net = plan.net;
  plan.mediated.sockets = needs_own_proxy(plan);
  // Under `block` the filter stops new sockets. Landlock also holds one that was handed in.
  if (net.mode != NetMode::Block) plan.handled.net = 0;
  // Landlock cannot tell a resolver from another server, so with `dns` UDP is left to the
  // supervisor.
  if (!net.resolvers.empty()) plan.handled.net &= ~kUdpBits;
  if (net.mode != NetMode::Block || !net.has_exceptions()) return;

  // A client may bind to port 0 before it connects. To listen there is another matter.
  grant_ports(plan, Direction::Bind, net.bind, 0);
  grant_ports(plan, Direction::Connect, net.connect,
              net.resolvers.empty() ? std::nullopt : std::optional(kDnsPort));
  const auto widen = [&](const Span& span, const std::string& message, std::string hint) {
    plan.net_fidelity = Fidelity::Wider;
    diagnostics.emplace_back(Code::Unenforceable, span, message, std::move(hint));
  };
  if (plan.capabilities.supervision != Supervision::Available) {
    const Remedy remedy = remedy_for(plan.capabilities.supervision);
    const auto& list = net.connect.empty() ? net.bind : net.connect;
    return widen(list.empty() ? whole : list.front().span,
                 "Network exceptions cannot be enforced, because " + remedy.cause + ": " +
                     what_stays_open(plan),
                 remedy.fix);
  }
  if (net.user_proxy.any() && net.names_hosts()) {
    widen(net.user_proxy.span,
          "Host names are not enforced: your own proxy decides what is reached",
          "remove net.proxy to use Assay's, or list the names in your proxy alone");
  }
  const bool landlock_suffices = (plan.handled.net & tcp_bit(Direction::Connect)) != 0 &&
                                 net.resolvers.empty() &&
                                 std::ranges::all_of(net.connect, &Endpoint::is_bare_port);
  plan.mediated.sockets = !landlock_suffices;
  plan.mediated.listen = true;
}

}  // namespace assay
