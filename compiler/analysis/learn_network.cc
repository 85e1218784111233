#include <fmt/core.h>
#include <algorithm>

#include "base/path.h"
#include "compiler/analysis/learn.h"

namespace assay {
namespace {

class NetworkLearner {
 public:
  explicit NetworkLearner(const std::set<Traffic>& traffic) {
    for (const Traffic& item : traffic) {
      const std::optional<SocketAddress> address = SocketAddress::parse(item.address);
      if (!address) {
        add_name(item);
      } else if (item.direction == Direction::Connect && address->port == kDnsPort) {
        dns_ = true;
      } else if (item.transport == Transport::Udp) {
        datagrams_.insert(*address);
      } else {
        (item.direction == Direction::Bind ? listeners_ : peers_).insert(*address);
      }
    }
    for (const SocketAddress& peer : peers_) ports_.insert(peer.port);
    // A host rule covers the lookup of its name.
    dns_ = dns_ || !std::ranges::includes(reached_, looked_up_);
  }

  void teach(Lesson& lesson) && {
    NetPolicy& net = lesson.policy.net;
    // After a lookup, the C library connects a datagram socket to each address just to sort them.
    const auto real = std::ranges::find_if(datagrams_, [&](const SocketAddress& address) {
      return (!dns_ && looked_up_.empty()) || (address.port != 0 && !ports_.contains(address.port));
    });
    if (real != datagrams_.end()) {
      net.mode = NetMode::Audit;
      lesson.flags.push_back(fmt::format(
          "The network stays open: the command used UDP ({}), and exceptions are for TCP",
          real->text()));
      return;
    }
    net.mode = NetMode::Block;
    for (const SocketAddress& peer : peers_) connect_.insert(entry_for(peer, lesson));
    for (const std::string& text : connect_) add(text, Direction::Connect, net.connect);
    for (const SocketAddress& at : listeners_) {
      add(at.port == 0 ? any_port(at) : at.text(), Direction::Bind, net.bind);
    }
    if (dns_) net.dns = true;
  }

 private:
  void add_name(const Traffic& item) {
    std::string_view port = item.address;
    const std::string name(take_until(port, ':'));
    (item.transport == Transport::Udp ? looked_up_ : reached_).insert(name);
    if (item.transport == Transport::Udp) return;
    connect_.insert(item.address);
    ports_.insert(parse_port(port).value_or(0));
  }

  static std::string any_port(const SocketAddress& address) {
    const std::string text = address.text();
    return text.substr(0, text.rfind(':')) + ":*";
  }

  static void add(const std::string& text, Direction direction, std::vector<Endpoint>& list) {
    Diagnostics ignored;  // port 0 cannot be connected to
    if (auto endpoint = parse_endpoint(text, direction, {}, ignored)) list.push_back(*endpoint);
  }

  std::string entry_for(const SocketAddress& peer, Lesson& lesson) const {
    const bool own_server = std::ranges::any_of(listeners_, [&](const SocketAddress& listener) {
      return listener.port == 0 && destination_of(listener).ip == destination_of(peer).ip;
    });
    if (own_server) return any_port(destination_of(peer));
    if (!dns_ || !peer.ip.is_public()) return destination_of(peer).text();
    std::string port = std::to_string(peer.port);
    if (!connect_.contains(port)) {
      lesson.flags.push_back(
          fmt::format("Port {} is open to every host, since the address behind a name changes; "
                      "\"NAME:{}\" would be narrower",
                      port, port));
    }
    return port;
  }

  bool dns_ = false;
  std::set<SocketAddress> datagrams_;
  std::set<SocketAddress> listeners_;
  std::set<SocketAddress> peers_;
  std::set<uint16_t> ports_;  ///< of all TCP peers
  std::set<std::string> looked_up_;
  std::set<std::string> reached_;  ///< names
  std::set<std::string> connect_;
};

}  // namespace

void learn_network(const std::set<Traffic>& traffic, Lesson& lesson) {
  NetworkLearner(traffic).teach(lesson);
  lesson.policy.stated.add(Setting::NetMode);
}

}  // namespace assay
