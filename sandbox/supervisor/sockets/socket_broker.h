#pragma once

#include <optional>

#include "sandbox/proxy/listener.h"
#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/pending_calls.h"
#include "sandbox/supervisor/sockets/abstract_names.h"

namespace assay {

struct SendRequest;

/// Judges connect, bind, listen and the sends, and makes those that the plan mediates.
class SocketBroker {
 public:
  /// `door` may be null.
  SocketBroker(const Plan& plan, Judge& judge, Errands& errands, ProxyDoor* door)
      : plan_(plan), judge_(judge), errands_(errands), door_(door) {}

  // Each answers the tracee or lets it go on, now or later.
  void serve_connect(const Tracee& tracee);
  void serve_bind(const Tracee& tracee);
  void serve_listen(const Tracee& tracee);
  void serve_send(const Tracee& tracee);

 private:
  /// Where a call may go.
  struct Destination {
    long error = 0;        ///< minus an errno
    bool refused = false;  ///< by the policy, as opposed to an error that the kernel would find too
    Fd pin;                ///< the socket file that the address now leads to
    bool is_proxy = false;
  };
  struct Sending;

  /// Judges the sockaddr in `address`, and rewrites it so that it can lead nowhere else.
  Destination route(const Tracee& tracee, const Socket& socket, std::string& address);
  Destination route_unix(const Tracee& tracee, const Socket& socket, std::string& address);

  // These three return the call's result, or nothing if it may go on.
  std::optional<long> bind(const Tracee& tracee, const Socket& socket);
  std::optional<long> listen(const Tracee& tracee, const Socket& socket);
  std::optional<long> observe_sends(const Tracee& tracee, const Socket& socket);
  void send(const Tracee& tracee, Socket socket);
  Destination prepare(const Tracee& tracee, const Socket& socket, size_t index,
                      SendRequest& message);
  Progress send_next(const Tracee& tracee, const Socket& socket, Sending& state);
  void note_source(const Tracee& tracee, const Socket& socket, bool to_proxy);

  const Plan& plan_;
  Judge& judge_;
  Errands& errands_;
  ProxyDoor* door_;
  AbstractNames abstract_names_;
};

}  // namespace assay
