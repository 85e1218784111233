#pragma once

#include <map>
#include <optional>

#include "sandbox/audit/audit_log.h"
#include "sandbox/proxy/proxy.h"

namespace assay {

/// The proxy's listening socket on loopback. Any local process can connect to it, so it lets in
/// only the connections that the supervisor has made for the sandbox.
class ProxyListener {
 public:
  /// Throws SetupError.
  ProxyListener();

  const SocketAddress& address() const { return address_; }
  int descriptor() const { return listener_.get(); }

  /// Keeps references to both. With `logs_refusals` false, only `net.mode: audit` logs anything.
  void open(const NetRules& rules, AuditLog& log, bool logs_refusals);
  void close() { proxy_.reset(); }

  KnownNames& known_names() { return known_; }
  /// Hands over a socket that does not come through the listener.
  void serve(Fd socket, ProxyClient client) {
    client.gate = gate;
    proxy_->serve(std::move(socket), std::move(client));
  }

  /// Notes that a socket of the sandbox is connecting from `source`.
  void expect(const SocketAddress& source, ProxyClient client) {
    expected_[source] = std::move(client);
  }
  /// Hands the waiting connections to the proxy, and drops the unexpected ones.
  void admit();

  /// Ports of 127.0.0.1 that lead here too, each with what takes its connections and their process.
  std::map<uint16_t, std::function<void(const Fd&, pid_t)>> diversions;
  ProxyGate* gate = nullptr;  ///< for every client

 private:
  Fd listener_;
  SocketAddress address_;
  std::map<SocketAddress, ProxyClient> expected_;
  KnownNames known_;
  std::optional<Proxy> proxy_;
};

}  // namespace assay
