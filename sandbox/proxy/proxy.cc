#include "sandbox/proxy/proxy.h"

#include "sandbox/proxy/event_loop.h"

namespace assay {

class Proxy::Engine {
 public:
  const NetRules& rules;
  Report report;
  Lookup lookup;
  std::unique_ptr<ProxyServer> server;
};

Proxy::Proxy(const NetRules& rules, Report report, Lookup lookup)
    : engine_(new Engine{rules, std::move(report), std::move(lookup)}) {}

Proxy::~Proxy() = default;

void Proxy::serve(Fd client, pid_t pid) {
  auto& [rules, report, lookup, server] = *engine_;
  try {
    if (!server) server = ProxyServer::start(rules, report, lookup);
    server->serve(std::move(client), pid);
  } catch (const std::exception&) {
    // This client sees its connection close, and the next one tries again.
  }
}

}  // namespace assay
