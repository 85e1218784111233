#include "compiler/rules/network.h"

#include <algorithm>

#include "compiler/rules/canonicalize.h"

namespace assay {
namespace {

template <typename Covers>
NetVerdict first_that(const std::vector<Endpoint>& endpoints, Covers covers) {
  const auto found = std::ranges::find_if(endpoints, covers);
  return found == endpoints.end() ? NetVerdict() : NetVerdict{true, found->span};
}

std::vector<IpAddress> host_resolvers(Resolver& resolver) {
  std::string text = resolver.fs().read(resolver.resolve("/etc/resolv.conf").path, 0, 65536);
  std::ranges::replace(text, '\t', ' ');
  std::vector<IpAddress> found;
  for (std::string_view rest = text; !rest.empty();) {
    std::string_view line = take_until(rest, '\n');
    if (take_until(line, ' ') != "nameserver") continue;
    line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
    if (const auto address = IpAddress::parse(line.substr(0, line.find_first_of(" %#;\r")))) {
      found.push_back(destination_of({*address}).ip);
    }
  }
  if (found.empty()) found.push_back(IpAddress::localhost(true));  // as the C library does
  return found;
}

void check_mode(const NetPolicy& policy, Diagnostics& diagnostics) {
  if (policy.mode != NetMode::Allow) return;
  for (const auto* list : {&policy.connect, &policy.bind}) {
    if (list->empty()) continue;
    diagnostics.emplace_back(Code::InvalidValue, list->front().span,
                             "An exception means nothing when net.mode is \"allow\"",
                             "set \"mode: block\" to allow only what is listed");
  }
}

/// Only a run with host rules or services has a use for the upstream proxy.
Upstream upstream_for(const NetPolicy& policy, const Context& context, Diagnostics& diagnostics) {
  const UpstreamSetting setting = policy.upstream.value_or(UpstreamSetting());
  const auto named = std::ranges::find_if(
      policy.connect, [](const Endpoint& e) { return !e.host.empty() && !e.is_localhost(); });
  if (named != policy.connect.end() && !policy.proxy.any())
    return compile_upstream(setting, context, named->span, diagnostics);
  if (!policy.services.empty())
    return compile_upstream(setting, context, policy.services.front().span, diagnostics);
  if (setting.kind == UpstreamSetting::Kind::Url) {
    diagnostics.emplace_back(Code::IneffectiveRestriction, setting.span,
                             "Nothing goes through this proxy",
                             policy.proxy.any() ? "remove net.proxy, which takes its place"
                                                : "it serves host rules and net.services");
  }
  return {setting.text()};
}

}  // namespace

Names names_of(Transport /*unused*/) {
  static constexpr std::string_view kNames[] = {"tcp", "udp"};
  return kNames;
}

SocketAddress destination_of(SocketAddress address) {
  if (address.ip.is_unspecified()) address.ip = IpAddress::localhost(address.ip.is_v4());
  return address;
}

bool NetRules::names_hosts() const {
  return !std::ranges::all_of(connect, &std::string::empty, &Endpoint::host);
}

NetVerdict NetRules::judge(Direction direction, SocketAddress address, Transport transport) const {
  if (mode == NetMode::Allow || allows_all()) return {true};
  const bool connects = direction == Direction::Connect;
  if (connects) address = destination_of(address);
  if (connects && address.port == kDnsPort && std::ranges::count(resolvers, address.ip) != 0) {
    return {true};
  }
  if (transport == Transport::Udp) return {};
  return first_that(connects ? connect : bind, [&](const auto& e) { return e.covers(address); });
}

bool NetRules::lists(std::string_view name) const {
  return std::ranges::any_of(connect, [&](const Endpoint& e) { return e.names(name); });
}

bool NetRules::is_name_server(SocketAddress address, Transport transport) const {
  address = destination_of(address);
  // A resolver that cannot read its settings asks localhost.
  const bool is_default = address.ip.is_localhost() && mode == NetMode::Block;
  if (address.port != kDnsPort ||
      (std::ranges::count(name_servers, address.ip) == 0 && !is_default))
    return false;
  // A rule for this very port asks for the real server.
  return transport == Transport::Udp || std::ranges::none_of(connect, [&](const Endpoint& e) {
           return e.first_port == e.last_port && e.covers(address);
         });
}

NetVerdict NetRules::judge_name(std::string_view name, uint16_t port) const {
  if (mode == NetMode::Allow || allows_all()) return {true};
  if (is_localhost(name)) {
    const NetVerdict v4 = judge(Direction::Connect, {IpAddress::localhost(true), port});
    return v4.allowed ? v4 : judge(Direction::Connect, {IpAddress::localhost(false), port});
  }
  // A lookup tells the name to whoever serves its domain, which only `dns` allows of any name.
  return first_that(connect, [&](const Endpoint& e) {
    return e.names(name, port) || (e.is_bare_port() && e.has_port(port) && !resolvers.empty());
  });
}

NetVerdict NetRules::judge_resolved(std::string_view name, const SocketAddress& address) const {
  return address.ip.is_public() ? judge_name(name, address.port)
                                : judge(Direction::Connect, address);
}

NetVerdict NetRules::judge_socket(std::string_view path, const Evaluator& files,
                                  std::span<const ResolvedRule> rules) const {
  const Verdict verdict = files.judge(path, Access::Write);
  if (verdict.rule) return {verdict.allowed, rules[*verdict.rule].span};
  if (any_unix) return {true};
  const Verdict listed = Evaluator(unix_sockets).judge(path, Access::Write);
  return listed.rule ? NetVerdict{true, unix_sockets[*listed.rule].span} : NetVerdict();
}

NetRules compile_network(const NetPolicy& policy, const Context& context, Resolver& resolver,
                         Diagnostics& diagnostics) {
  check_mode(policy, diagnostics);
  NetRules net{policy.mode, policy.connect, policy.bind, {}, policy.proxy, policy.any_unix};
  net.services = policy.services;
  // Where nothing may listen, there is nothing to remap.
  net.remap_ports = policy.remap_ports == true && (net.mode != NetMode::Block || !net.bind.empty());
  if (policy.dns.value_or(std::ranges::any_of(policy.connect, &Endpoint::is_bare_port))) {
    net.resolvers = host_resolvers(resolver);
  }
  if (net.names_hosts() || context.learns) net.name_servers = host_resolvers(resolver);
  net.upstream = upstream_for(policy, context, diagnostics);
  for (const uint16_t port : {policy.proxy.http, policy.proxy.socks}) {
    const SocketAddress proxy{IpAddress::localhost(true), port};
    if (port == 0) continue;
    net.connect.push_back({proxy.text(), policy.proxy.span, IpRange{proxy.ip}, "", port, port});
  }

  std::vector<Rule> sockets;
  sockets.reserve(policy.unix_sockets.size());
  for (const Reference& socket : policy.unix_sockets) {
    sockets.push_back({Effect::Allow, Origin::Policy, socket.text, socket.span, {Right::Write}});
  }
  net.unix_sockets = canonicalize(expand(std::move(sockets), context, diagnostics), context,
                                  resolver, diagnostics, Horizon::AnyTime);
  return net;
}

}  // namespace assay
