#pragma once

#include <optional>

#include "sandbox/proxy/listening_socket.h"
#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/pending_calls.h"
#include "sandbox/supervisor/sockets/abstract_names.h"
#include "sandbox/supervisor/sockets/lookup_sockets.h"
#include "sandbox/supervisor/sockets/remapped_ports.h"

namespace assay {

struct SendRequest;

/// Judges connect, bind, listen and the sends, and makes those that the plan mediates.
class SocketBroker {
 public:
  /// Makes a bind that has been judged, from its copies of the socket and the address.
  using Binder = std::function<void(const TrappedCall&, Fd, std::string)>;

  /// `proxy_listener` may be null.
  SocketBroker(const Plan& plan, AccessCheck& access_check, PendingCalls& pending_calls,
               ProxyListener* proxy_listener)
      : plan_(plan),
        access_check_(access_check),
        pending_calls_(pending_calls),
        proxy_listener_(proxy_listener),
        lookups_(proxy_listener, plan.mediated().sends ? nullptr : &held_) {}

  // Each answers the caller or lets it go on, now or later.
  void serve_socket(const TrappedCall& trapped);
  void serve_connect(const TrappedCall& trapped);
  /// Without a `binder`, a bind that passes is let go on.
  void serve_bind(const TrappedCall& trapped, const Binder& binder);
  void serve_listen(const TrappedCall& trapped);
  void serve_send(const TrappedCall& trapped);
  /// For the calls that are trapped only in case they are made on a socket for lookups.
  void serve_lookup_call(const TrappedCall& trapped);
  /// For getsockname and getpeername.
  void serve_name(const TrappedCall& trapped);

  /// To be called before a fork is let go on.
  void note_fork(const TrappedCall& trapped);

  HeldSockets& held() { return held_; }
  const HeldSockets& held() const { return held_; }

 private:
  /// Where a call may go.
  struct Destination {
    long error = 0;        ///< minus an errno
    bool refused = false;  ///< by the policy, as opposed to an error that the kernel would find too
    Fd pin;                ///< the socket file that the address now leads to
    std::optional<ProxyClient> client;  ///< if it leads to the proxy
  };
  struct Sending;

  Socket socket_of(const TrappedCall& trapped) const;
  /// Whether `ports_` has a say in where `socket` binds and connects.
  bool remaps(const TrappedCall& trapped, const Socket& socket) const;

  /// Judges the sockaddr in `address`, and rewrites it so that it can lead nowhere else.
  Destination route(const TrappedCall& trapped, const Socket& socket, std::string& address);
  Destination route_ip(const TrappedCall& trapped, const Socket& socket, const SocketAddress& to,
                       std::string& address);
  // Where Assay answers lookups. These two give nothing if the address is to be judged as it is.
  std::optional<Destination> route_datagram(const Socket& socket, const SocketAddress& to,
                                            const std::string& address) const;
  std::optional<Destination> route_stream(const TrappedCall& trapped, const SocketAddress& to,
                                          std::string& address);
  Destination route_name(const TrappedCall& trapped, const NamedAddress& host, uint16_t port,
                         std::string& address);
  Destination route_to_proxy(ProxyClient client, std::string& address) const;
  /// The listed name that the hosts file may have given the command `address` for.
  std::optional<NamedAddress> named_in_hosts(const SocketAddress& address);
  Destination route_unix(const TrappedCall& trapped, const Socket& socket, std::string& address);

  // These put a call to the callback, if there is one. What they refuse is to fail with EACCES.
  Destination ask_about_route(const TrappedCall& trapped, const Socket& socket,
                              const SocketAddress& to, Destination routed);
  static bool ask_about_abstract(const TrappedCall& trapped, Op op, const std::string& address);
  bool ask_about_bind(const TrappedCall& trapped, const Socket& socket,
                      const std::optional<SocketAddress>& at, bool listens) const;
  bool may_go_on_listening(const TrappedCall& trapped, const Socket& socket) const;
  /// Whether traffic must go exactly where it was judged to.
  bool holds_addresses() const {
    return plan_.net.mode == NetMode::Block || !plan_.mediated().decided.empty();
  }

  bool replace_for_lookups(const TrappedCall& trapped, const std::string& address);
  /// Under `audit`, a socket for lookups is real again once it is aimed at another `address`.
  void restore_if_leaving(const TrappedCall& trapped, Socket& socket, const std::string& address);

  // These four return the call's result, or nothing if it may go on.
  std::optional<long> bind(const TrappedCall& trapped, const Socket& socket, std::string& address);
  std::optional<long> bind_ip(const TrappedCall& trapped, const Socket& socket,
                              const SocketAddress& at, const std::string& address);
  std::optional<long> listen(const TrappedCall& trapped, const Socket& socket);
  std::optional<long> observe_sends(const TrappedCall& trapped, const Socket& socket);
  void send(const TrappedCall& trapped, Socket socket);
  Destination prepare(const TrappedCall& trapped, const Socket& socket, size_t index,
                      SendRequest& message);
  Progress send_next(const TrappedCall& trapped, const Socket& socket, Sending& state);
  void note_source(const TrappedCall& trapped, const Socket& socket, Destination& to);

  const Plan& plan_;
  AccessCheck& access_check_;
  PendingCalls& pending_calls_;
  ProxyListener* proxy_listener_;
  AbstractNames abstract_names_;
  HeldSockets held_;
  LookupSockets lookups_;
  RemappedPorts ports_;
  std::optional<std::multimap<IpAddress, std::string>> hosts_;  ///< read on first use
  bool tables_shared_ = false;  ///< two processes have had the same table of descriptors
};

}  // namespace assay
