#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/fd.h"
#include "compiler/rules/network.h"
#include "sandbox/audit/audit_event.h"

namespace assay {

/// Finds a host name's addresses. It may block, and may be called from several threads at once.
using Lookup = std::function<std::vector<IpAddress>(const std::string& name)>;

/// The hosts file, then DNS.
std::vector<IpAddress> lookup_on_host(const std::string& name);

/// The HTTP and SOCKS5 proxy of one sandbox. It works on a thread of its own, which starts with
/// the first client.
class Proxy {
 public:
  /// Called on the proxy's thread for each destination that a client asks for.
  using Report = std::function<void(AuditEvent)>;

  /// Keeps a reference to `rules`.
  Proxy(const NetRules& rules, Report report, Lookup lookup = lookup_on_host);
  /// Drops every connection, and does not wait for a lookup.
  ~Proxy();

  /// Takes over a connected stream socket whose peer is the sandbox's process `pid`.
  void serve(Fd client, pid_t pid);

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace assay
