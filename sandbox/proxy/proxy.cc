#include "sandbox/proxy/proxy.h"

#include "sandbox/proxy/event_loop.h"

namespace assay {

class Proxy::Engine {
 public:
  const NetRules& rules;
  KnownNames& known;
  Report report;
  Lookup lookup;
  std::unique_ptr<ProxyServer> server;
};

Proxy::Proxy(const NetRules& rules, KnownNames& known, Report report, Lookup lookup)
    : engine_(new Engine{rules, known, std::move(report), std::move(lookup)}) {}

Proxy::~Proxy() = default;

void Proxy::serve(Fd socket, ProxyClient client) {
  auto& [rules, known, report, lookup, server] = *engine_;
  try {
    if (!server) server = ProxyServer::start(rules, known, report, lookup);
    server->serve(std::move(socket), std::move(client));
  } catch (const std::exception&) {
    // This client sees its connection close, and the next one tries again.
  }
}

}  // namespace assay
