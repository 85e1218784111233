#include "sandbox/proxy/listening_socket.h"

#include <netinet/in.h>

#include "base/setup_error.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {

ProxyListener::ProxyListener() {
  Socket server(Fd(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)));
  const sockaddr_in loopback{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
  if (!server.fd ||
      bind(server.fd.get(), reinterpret_cast<const sockaddr*>(&loopback), sizeof(loopback)) != 0 ||
      listen(server.fd.get(), SOMAXCONN) != 0) {
    fail_to("open a port on loopback for the proxy");
  }
  address_ = server.local_address().value();
  listener_ = std::move(server.fd);
}

void ProxyListener::open(const NetRules& rules, AuditLog& log, bool logs_refusals) {
  const bool logs_all = rules.mode == NetMode::Audit;
  proxy_.emplace(rules, known_, [&log, logs_all, logs_refusals](AuditEvent event) {
    event.transport = event.transport.value_or(Transport::Tcp);
    event.time = std::chrono::system_clock::now();
    if (!logs_all && event.verdict == EventVerdict::Allowed) return;
    return logs_all || logs_refusals ? log.record(event) : log.keep_unlogged(std::move(event));
  });
}

void ProxyListener::admit() {
  for (int i = 0; i < SOMAXCONN; ++i) {
    sockaddr_in from{};
    socklen_t size = sizeof(from);
    Fd client(accept4(listener_.get(), reinterpret_cast<sockaddr*>(&from), &size, SOCK_CLOEXEC));
    if (!client) return;
    const auto source = ip_address_in({reinterpret_cast<const char*>(&from), sizeof(from)});
    const auto entry = expected_.extract(source.value_or(SocketAddress()));
    if (entry && entry.mapped().diverted != 0) {
      diversions.at(entry.mapped().diverted)(client, entry.mapped().pid);
    } else if (entry) {
      serve(std::move(client), entry.mapped());
    }
  }
}

}  // namespace assay
