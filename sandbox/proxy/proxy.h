#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/fd.h"
#include "compiler/rules/network.h"
#include "sandbox/audit/audit_event.h"
#include "sandbox/proxy/known_names.h"

namespace assay {

/// Finds a host name's addresses. It may block, and may be called from several threads at once.
using Lookup = std::function<std::vector<IpAddress>(const std::string& name)>;

/// The hosts file, then DNS.
std::vector<IpAddress> lookup_on_host(const std::string& name);

/// Has a say beside the rules, and can only refuse. It is called on the proxy's thread.
class ProxyGate {
 public:
  virtual ~ProxyGate() = default;

  /// The destination is `name` and the port, or else `address`. `denied` is the rules' verdict.
  /// `answer` is to be called on any thread, but not once the proxy is gone.
  virtual void ask(pid_t pid, const std::string& name, const SocketAddress& address, bool denied,
                   std::function<void(bool)> answer) = 0;
  virtual bool may_look_up(pid_t pid, std::string_view name) const = 0;
};

/// Who is at the other end of a socket, and what for.
struct ProxyClient {
  enum class Kind {
    Requests,   ///< it says where it is going, in HTTP or SOCKS5
    Relayed,    ///< it takes itself to be connected to `name` and `port`
    DnsStream,  ///< it takes itself to be connected to a name server
    DnsMessages,
    Dialling,  ///< it has no socket, and wants one that is connected to `name` and `port`
  };

  pid_t pid = 0;
  Kind kind = Kind::Requests;
  std::string name;
  uint16_t port = 0;
  std::shared_ptr<void> token;  ///< a DNS client's is kept for as long as it is served
  /// Gets that socket or else the reason, on the proxy's thread.
  std::function<void(const Fd&, std::string_view)> on_dialled;
  uint16_t diverted = 0;  ///< the port among the listener's `diversions` that it asked for
  /// Where a port of loopback leads for this client, if that may be elsewhere.
  std::function<uint16_t(uint16_t)> real_port;
  ProxyGate* gate = nullptr;
};

/// The HTTP and SOCKS5 proxy of one sandbox, and its name server. It works on a confined thread of
/// its own, which starts with the first client.
class Proxy {
 public:
  /// Called on the proxy's thread for each destination that a client asks for, and for lookups.
  using Report = std::function<void(AuditEvent)>;

  /// Keeps references to `rules` and `known`.
  Proxy(const NetRules& rules, KnownNames& known, Report report, Lookup lookup = lookup_on_host);
  /// Drops every connection, and does not wait for a lookup.
  ~Proxy();

  /// Takes over a connected socket.
  void serve(Fd socket, ProxyClient client);

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace assay
