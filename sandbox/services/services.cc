#include "sandbox/services/services.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "base/path.h"
#include "base/text.h"
#include "compiler/rules/environment.h"
#include "sandbox/proxy/tcp.h"

namespace assay {
namespace {

using Kind = ServicePacket::Kind;

ServiceSetup setup_for(const NetRules& net, const Context& context) {
  ServiceSetup setup{net.trust_file};
  for (size_t i = 0; i < net.services.size(); ++i) {
    const Service& service = net.services[i];
    const std::string secret(find_variable(context.environment, service.secret_env).value_or(""));
    setup.services.push_back({service, secret, context.services.at(i).stand_in});
  }
  return setup;
}

}  // namespace

Services::Services(const NetRules& net, const Context& context, ProxyListener& listener,
                   AuditLog& log, LoggedRequests logged)
    : services_(net.services),
      listener_(listener),
      log_(log),
      logged_(logged),
      helper_(setup_for(net, context)) {
  open_.upstream = net.upstream;
  attendant_ = std::thread([this] { attend(); });
  for (size_t i = 0; i < services_.size(); ++i) {
    listener.diversions[context.services[i].port] = [this, i](const Fd& client, pid_t pid) {
      tune_socket(client, true);
      if (fcntl(client.get(), F_SETFL, O_NONBLOCK) == 0)
        send_packet(helper_.channel(), {Kind::Client, i, 0, pid}, client.get());
    };
  }
}

bool Services::finish() {
  const bool lasted = !has_left_;
  listener_.diversions.clear();
  helper_.end();
  if (attendant_.joinable()) attendant_.join();
  return lasted;
}

// The helper has parsed what the command sent, so nothing that it says is relied on.
void Services::attend() {
  while (const std::optional<ServicePacket> packet = receive_packet(helper_.channel())) {
    if (packet->service >= services_.size()) break;
    if (packet->kind == Kind::Dial) dial(*packet);
    if (packet->kind == Kind::Judged) log_request(*packet);
  }
  shutdown(helper_.channel(), SHUT_RDWR);
  has_left_ = true;
}

void Services::dial(const ServicePacket& request) {
  const ServiceUrl& url = services_[request.service].url;
  const auto answer = [channel = helper_.channel(), number = request.connection](
                          const Fd& server, std::string_view failure) {
    send_packet(channel,
                {.kind = Kind::Dialled, .connection = number, .text = std::string(failure)},
                server.get());
  };
  connector_.serve(Fd(), {.kind = ProxyClient::Kind::Dialling,
                          .name = url.host,
                          .port = url.port,
                          .on_dialled = answer});
}

void Services::log_request(const ServicePacket& judged) {
  const Service& service = services_[judged.service];
  const bool allowed = judged.rule < service.allow.size();
  std::string_view path = judged.text;
  const std::string_view method = take_until(path, ' ');
  AuditEvent event{.op = Op::Connect,
                   .target = fmt::format("{} {}{}", method, service.url.origin(), printable(path)),
                   .verdict = allowed ? EventVerdict::Allowed : EventVerdict::Denied,
                   .rule = (allowed ? service.allow[judged.rule].span : service.span).where(),
                   .transport = Transport::Tcp,
                   .pid = judged.pid,
                   .time = std::chrono::system_clock::now()};
  if (logged_ >= (allowed ? LoggedRequests::All : LoggedRequests::Refused)) {
    log_.record(event);
  } else if (!allowed) {
    log_.keep_unlogged(std::move(event));
  }
}

}  // namespace assay
