// The part of SocketBroker that puts calls to a callback.

#include <sys/un.h>

#include <algorithm>

#include "sandbox/supervisor/callback/decider.h"
#include "sandbox/supervisor/sockets/socket_broker.h"

namespace assay {

SocketBroker::Destination SocketBroker::ask_about_route(const TrappedCall& trapped,
                                                        const Socket& socket,
                                                        const SocketAddress& to,
                                                        Destination routed) {
  if (!trapped.inquiry) return routed;
  CallQuestion question =
      CallQuestion::about(Op::Connect, destination_of(to), socket.transport(), routed.refused);
  const std::optional<ProxyClient>& client = routed.client;
  if (client && client->diverted != 0) {
    const ServiceUrl& url = trapped.inquiry->decider().service_at(client->diverted);
    question.event.host = url.host;
    question.event.port = url.port;
    question.ip = IpAddress::parse(url.host);
  } else if ((client && client->kind != ProxyClient::Kind::Relayed) ||
             (socket.pretence && plan_.net.is_name_server(to, Transport::Udp))) {
    return routed;  // the proxy and the name server see to what is asked of them
  } else if (plan_.mediated().lookups) {
    std::optional<NamedAddress> host = proxy_listener_->known_names().behind(to.ip);
    if (host && !socket.is_stream()) return routed;  // getaddrinfo only sorts its addresses
    if (!host && socket.is_stream()) host = named_in_hosts(to);
    if (host) {
      question.event.host = host->name;
      question.ip = client ? std::nullopt : host->ip;
    }
  }
  if (!trapped.inquiry->admits(trapped, std::move(question))) return {-EACCES, true};
  return routed;
}

bool SocketBroker::ask_about_abstract(const TrappedCall& trapped, Op op,
                                      const std::string& address) {
  if (!trapped.inquiry) return true;
  // As /proc/net/unix spells it.
  std::string name = address.substr(std::min(offsetof(sockaddr_un, sun_path), address.size()));
  std::ranges::replace(name, '\0', '@');
  return trapped.inquiry->admits(trapped, {{.op = op, .path = name.empty() ? "@" : name}});
}

bool SocketBroker::ask_about_bind(const TrappedCall& trapped, const Socket& socket,
                                  const std::optional<SocketAddress>& at, bool listens) const {
  if (!trapped.inquiry || !at || socket.pretence) return true;
  // A bind names the command's own port, and a listening socket has the real one.
  const SocketAddress named = listens && remaps(trapped, socket) ? ports_.apparent(*at) : *at;
  const bool for_a_client = !listens && named.port == 0;
  const bool denied = plan_.net.mode == NetMode::Block &&
                      !(for_a_client && plan_.net.has_exceptions()) &&
                      !plan_.net.judge(Direction::Bind, named, socket.transport()).allowed;
  CallQuestion question = CallQuestion::about(Op::Bind, named, socket.transport(), denied);
  question.exposes = !for_a_client || !socket.is_stream();
  return trapped.inquiry->admits(trapped, std::move(question));
}

bool SocketBroker::may_go_on_listening(const TrappedCall& trapped, const Socket& socket) const {
  const std::optional<SocketAddress> at = trapped.inquiry ? socket.local_address() : std::nullopt;
  if (!at) return true;
  const SocketAddress named = remaps(trapped, socket) ? ports_.apparent(*at) : *at;
  return trapped.inquiry->is_unrestricted(
      trapped, CallQuestion::about(Op::Bind, named, Transport::Tcp, false));
}

}  // namespace assay
