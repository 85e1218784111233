#pragma once

#include <optional>
#include <vector>

#include "compiler/host/capabilities.h"
#include "compiler/host/context.h"
#include "compiler/rules/evaluator.h"
#include "compiler/rules/upstream.h"
#include "policy/language/policy.h"

namespace assay {

constexpr uint16_t kDnsPort = 53;

enum class Transport { Tcp, Udp };
Names names_of(Transport);

struct NetVerdict {
  bool allowed = false;
  std::optional<Span> rule;  ///< the deciding one, if one decided
};

/// A policy's network rules for one host, and the one judge of what they allow. Under `audit`,
/// what is not allowed is only logged.
struct NetRules {
  NetMode mode = NetMode::Audit;
  std::vector<Endpoint> connect;  ///< the ports of `net.proxy` included
  std::vector<Endpoint> bind;
  std::vector<IpAddress> resolvers;  ///< empty unless `dns` holds
  ProxyPorts user_proxy;
  bool any_unix = false;
  std::vector<ResolvedRule> unix_sockets;
  Fidelity fidelity = Fidelity::Exact;  ///< of the exceptions
  Upstream upstream;                    ///< has no proxy unless Assay has a use for one
  std::vector<IpAddress> name_servers;  ///< the host's, if Assay may answer in their place

  std::vector<Service> services;
  std::string trust_file;  ///< the certificates that those are verified against

  bool remap_ports = false;

  bool has_exceptions() const {
    return !connect.empty() || !bind.empty() || !resolvers.empty() ||
           (mode == NetMode::Block && !services.empty());
  }
  bool is_closed() const { return mode == NetMode::Block && !has_exceptions(); }
  bool allows_all() const { return mode != NetMode::Block && !has_exceptions(); }
  bool names_hosts() const;
  /// Whether host names go through Assay's own proxy, which the supervisor serves.
  bool needs_own_proxy(Supervision supervision) const {
    return names_hosts() && !user_proxy.any() && makes_calls(supervision);
  }

  /// To bind means to listen there.
  NetVerdict judge(Direction direction, SocketAddress address,
                   Transport transport = Transport::Tcp) const;

  /// Whether a rule names the host, for any port.
  bool lists(std::string_view name) const;
  /// Whether what the command sends to `address` is a lookup for Assay to answer.
  bool is_name_server(SocketAddress address, Transport transport) const;

  /// Whether Assay may look `name` up in order to connect to `port`.
  NetVerdict judge_name(std::string_view name, uint16_t port) const;
  /// Whether it may then connect to `address`. One that is not public needs a rule of its own.
  NetVerdict judge_resolved(std::string_view name, const SocketAddress& address) const;

  /// Whether the Unix socket at the canonical `path` may be reached. `files` judges `rules`.
  NetVerdict judge_socket(std::string_view path, const Evaluator& files,
                          std::span<const ResolvedRule> rules) const;
};

/// Where a connection to `address` really goes: 0.0.0.0 and :: lead to loopback.
SocketAddress destination_of(SocketAddress address);

NetRules compile_network(const NetPolicy& policy, const Context& context, Resolver& resolver,
                         Diagnostics& diagnostics);

}  // namespace assay
