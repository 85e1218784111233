#pragma once

#include <list>
#include <memory>

#include "sandbox/proxy/dns_message.h"
#include "sandbox/proxy/known_names.h"
#include "sandbox/proxy/lookup.h"
#include "sandbox/proxy/pending_lookups.h"

namespace assay {

/// What the sessions of one sandbox share.
struct NameService {
  const NetRules& rules;
  KnownNames& known;
  PendingLookups& lookups;
  const Proxy::Report& report;
  size_t room;  ///< for further questions to wait for a lookup
  std::vector<std::string> search_domains = host_search_domains();
};

/// Answers the DNS queries that come through one of the command's sockets.
///
/// Under `block`, a listed name gets stand-ins, and any other does not exist unless `dns` holds.
/// No bytes of a query are passed on: the host's name servers are asked afresh for its name and
/// type. Under `audit` they answer every query, and get any other message as it is.
class NameServer {
 public:
  /// `socket` must outlive it, and not block.
  NameServer(NameService& service, int socket, Transport transport, pid_t pid,
             const ProxyGate* gate = nullptr)
      : service_(service), socket_(socket), transport_(transport), pid_(pid), gate_(gate) {}
  NameServer(const NameServer&) = delete;
  NameServer& operator=(const NameServer&) = delete;
  ~NameServer() { service_.room += waiting_.size(); }

  /// Reads once. Returns false if the client has left, or is to be dropped.
  bool serve();

 private:
  struct Waiting;

  void answer(std::string_view message);
  bool may_look_up(std::string_view name) const {
    return gate_ == nullptr || gate_->may_look_up(pid_, name);
  }
  void answer_listed(const DnsQuery& query, const std::string& name);
  void wait_for(const PendingLookups::Query& lookup, const DnsQuery& query);
  void finish(const Waiting& waiting, const PendingLookups::Found& found);
  void relay(const DnsQuery& query, const std::string& message);
  void report(const std::string& name) const;
  void send(const std::string& message) const;

  NameService& service_;
  int socket_;
  Transport transport_;
  pid_t pid_;
  const ProxyGate* gate_;
  std::string received_;  ///< the start of a query over TCP
  std::list<std::shared_ptr<Waiting>> waiting_;
};

}  // namespace assay
