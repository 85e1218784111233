#include "sandbox/proxy/name_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <fmt/core.h>
#include <algorithm>
#include <array>

namespace assay {
namespace {

constexpr size_t kLengthSize = 2;  // over TCP, a message follows its length

bool allows_any_lookup(const NetRules& rules) {
  return !rules.resolvers.empty() || rules.allows_all();
}

/// To read an empty datagram looks the same as to read the end.
bool has_hung_up(int socket) {
  pollfd state{socket, POLLRDHUP, 0};
  return poll(&state, 1, 0) != 0;
}

/// Whether `name` is a resolver's try at another listed name, which only a wildcard takes in.
bool is_search_for_another(std::string_view name, const NameService& service) {
  const NetRules& rules = service.rules;
  if (std::ranges::count(rules.connect, name, &Endpoint::host) != 0) return false;
  return std::ranges::any_of(service.search_domains, [&](const std::string& domain) {
    return name.ends_with("." + domain) &&
           rules.lists(name.substr(0, name.size() - domain.size() - 1));
  });
}

}  // namespace

struct NameServer::Waiting final : PendingLookups::Asker {
  Waiting(NameServer& owner, DnsQuery asked, PendingLookups::Query made)
      : server(owner), query(std::move(asked)), lookup(std::move(made)) {}
  void on_found(const PendingLookups::Found& found) override { server.finish(*this, found); }

  NameServer& server;
  DnsQuery query;
  PendingLookups::Query lookup;
};

bool NameServer::serve() {
  std::array<char, kLargestDnsQuery> buffer{};
  const ssize_t size = recv(socket_, buffer.data(), buffer.size(), 0);
  if (size < 0) return errno == EAGAIN;
  if (size == 0) return transport_ == Transport::Udp && !has_hung_up(socket_);
  const std::string_view bytes(buffer.data(), static_cast<size_t>(size));
  if (transport_ == Transport::Udp) {
    answer(bytes);
    return true;
  }
  for (received_ += bytes; received_.size() >= kLengthSize;) {
    const size_t length =
        size_t{static_cast<uint8_t>(received_[0])} << 8U | static_cast<uint8_t>(received_[1]);
    if (length > kLargestDnsQuery) return false;
    if (received_.size() < kLengthSize + length) break;
    answer(std::string_view(received_).substr(kLengthSize, length));
    received_.erase(0, kLengthSize + length);
  }
  return true;
}

void NameServer::answer(std::string_view message) {
  const std::optional<DnsQuery> query = DnsQuery::parse(message);
  const NetRules& rules = service_.rules;
  const bool blocks = rules.mode == NetMode::Block;
  if (!query) {
    if (!blocks && !message.empty() && service_.room != 0 && may_look_up(""))
      wait_for({.message = std::string(message)}, {});
    return;
  }
  const std::string name = parse_host_name(query->name).value_or("");
  if (blocks && is_localhost(name)) {
    const std::array loopback{IpAddress::localhost(true), IpAddress::localhost(false)};
    return send(query->answer(DnsStatus::Found, loopback));
  }
  if (!may_look_up(name)) return send(query->answer(DnsStatus::NoSuchName));
  const bool listed = !name.empty() && rules.lists(name);
  if (blocks && listed && query->wants_addresses()) return answer_listed(*query, name);
  if (!blocks || allows_any_lookup(rules)) return wait_for({query->name, query->type}, *query);
  if (!listed && query->wants_addresses()) report(name);
  send(query->answer(listed ? DnsStatus::Found : DnsStatus::NoSuchName));
}

void NameServer::answer_listed(const DnsQuery& query, const std::string& name) {
  if (!service_.rules.upstream.serves(name, {})) return wait_for({name}, query);
  // Behind a company's proxy, the host's name servers may know no outside name.
  if (is_search_for_another(name, service_)) return send(query.answer(DnsStatus::NoSuchName));
  const std::array stand_in{service_.known.stand_in_for({name})};
  send(query.answer(DnsStatus::Found, stand_in));
}

void NameServer::wait_for(const PendingLookups::Query& lookup, const DnsQuery& query) {
  if (service_.room == 0) return send(query.answer(DnsStatus::Failed));
  waiting_.push_back(std::make_shared<Waiting>(*this, query, lookup));
  --service_.room;
  service_.lookups.ask(lookup, waiting_.back());
}

// Whoever calls this keeps `waiting` alive meanwhile.
void NameServer::finish(const Waiting& waiting, const PendingLookups::Found& found) {
  service_.room += waiting_.remove_if([&](const auto& other) { return other.get() == &waiting; });
  if (!waiting.lookup.message.empty()) {
    if (!found.message.empty()) send(found.message);
    return;
  }
  const DnsQuery& query = waiting.query;
  if (waiting.lookup.type) return relay(query, found.message);
  std::vector<IpAddress> stand_ins;
  for (const IpAddress& ip : found.addresses) {
    if (query.wants(ip) && stand_ins.size() < kMostDnsRecords)
      stand_ins.push_back(service_.known.stand_in_for({waiting.lookup.name, ip}));
  }
  send(query.answer(found.addresses.empty() ? DnsStatus::NoSuchName : DnsStatus::Found, stand_ins));
}

void NameServer::relay(const DnsQuery& query, const std::string& message) {
  const std::string name = parse_host_name(query.name).value_or("");
  if (service_.rules.mode != NetMode::Block && !name.empty() && has_answers(message)) {
    for (const IpAddress& ip : addresses_in_answer(message)) service_.known.note(name, ip);
    if (!service_.rules.lists(name)) report(name);
  }
  send(query.relay(message, transport_ == Transport::Udp));
}

void NameServer::report(const std::string& name) const {
  if (name.empty()) return;
  const NetRules& rules = service_.rules;
  const auto refused =
      rules.mode == NetMode::Block ? EventVerdict::Denied : EventVerdict::WouldDeny;
  service_.report({.op = Op::Connect,
                   .target = fmt::format("{}:{}", name, kDnsPort),
                   .verdict = allows_any_lookup(rules) ? EventVerdict::Allowed : refused,
                   .transport = Transport::Udp,
                   .pid = pid_});
}

// A client that does not read loses its answers. Over TCP, it then loses the connection.
void NameServer::send(const std::string& message) const {
  const bool is_stream = transport_ == Transport::Tcp;
  const std::string length{static_cast<char>(message.size() >> 8U),
                           static_cast<char>(message.size())};
  const std::string bytes = is_stream ? length + message : message;
  if (::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL) != std::ssize(bytes) && is_stream)
    shutdown(socket_, SHUT_RDWR);
}

}  // namespace assay
