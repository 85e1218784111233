#include "policy/input_limits.h"
#include "policy/language/sections.h"

namespace assay {
namespace {

void read_endpoints(const Field& list, Direction direction, FieldReader& read,
                    std::vector<Endpoint>& out) {
  const auto items = read.items(list);
  if (items.size() > kMaxEndpoints) exceed(Limit::Endpoints, list.key->span);
  for (const Node* item : items) {
    const std::optional<std::string> text = read.text({list.key, item});
    if (!text) continue;
    if (auto endpoint = parse_endpoint(*text, direction, item->span, read.diagnostics())) {
      out.push_back(std::move(*endpoint));
    }
  }
}

void read_unix(const Field& field, FieldReader& read, NetPolicy& net) {
  net.any_unix = field.value->is_scalar() && field.value->text == "any";
  if (net.any_unix) return;
  if (field.value->is_scalar()) {
    return read.wrong_type(field, "\"any\" or a list", "put the socket's path in [ ]");
  }
  for (const Node* item : read.items(field)) {
    const std::optional<std::string> path = read.path({field.key, item});
    if (path == "any" || (path && path->starts_with('@'))) {
      read.report(Code::InvalidPath, item->span, "This list takes the paths of sockets",
                  "\"unix: any\" opens every one; abstract sockets cannot be listed");
    } else if (path) {
      net.unix_sockets.push_back({*path, item->span});
    }
  }
}

void read_proxy(const Field& section, FieldReader& read, ProxyPorts& proxy) {
  const auto port = [&](const Field& f) {
    const uint16_t number = parse_port(f.value->text).value_or(0);
    if (number == 0) read.wrong_type(f, "a port from 1 to 65535", "the proxy is on 127.0.0.1");
    (f.name() == "http" ? proxy.http : proxy.socks) = number;
  };
  proxy.span = section.key->span;
  read.keys(section, {{"http", port}, {"socks", port}});
}

}  // namespace

void read_net(const Field& section, FieldReader& read, Policy& policy) {
  using In = const Field&;
  NetPolicy& net = policy.net;
  const auto mode = [&](In f) {
    if (read.choice(f, net.mode)) policy.stated.add(Setting::NetMode);
  };
  read.keys(section,
            {{"mode", mode},
             {"connect", [&](In f) { read_endpoints(f, Direction::Connect, read, net.connect); }},
             {"bind", [&](In f) { read_endpoints(f, Direction::Bind, read, net.bind); }},
             {"dns", [&](In f) { net.dns = read.boolean(f); }},
             {"unix", [&](In f) { read_unix(f, read, net); }},
             {"proxy", [&](In f) { read_proxy(f, read, net.proxy); }}});
}

}  // namespace assay
