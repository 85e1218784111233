#pragma once

#include <chrono>
#include <memory>

#include "sandbox/proxy/proxy.h"

namespace assay {

struct ProxyLimits {
  using Time = std::chrono::milliseconds;

  size_t connections = 1024;
  size_t turned_away = 128;  ///< further clients being told so; any more are just closed
  size_t lookups = 64;       ///< different names at once; any more wait their turn
  size_t dns_sockets = 4096;
  size_t dns_queries = 4096;  ///< that wait for a lookup; any more fail
  Time handshake{30'000};
  Time lookup{30'000};
  Time connect{30'000};       ///< to the last address of a destination
  Time connect_early{4'000};  ///< to each one before it
  Time farewell{5'000};       ///< for a refused client to finish sending
  Time silence{300'000};      ///< between two looks at whether a plain HTTP exchange has moved
};

/// The running part of a `Proxy`: a thread and its event loop.
class ProxyServer {
 public:
  /// Raises the process's soft limit on descriptors to what `limits` need. Throws if the system
  /// has no thread or descriptor to spare, or the thread cannot be confined.
  static std::unique_ptr<ProxyServer> start(const NetRules& rules, KnownNames& known,
                                            Proxy::Report report, Lookup lookup,
                                            const ProxyLimits& limits = {});
  virtual ~ProxyServer() = default;

  virtual void serve(Fd socket, ProxyClient client) = 0;
};

}  // namespace assay
