#pragma once

#include <map>
#include <memory>
#include <set>

#include "sandbox/proxy/listening_socket.h"
#include "sandbox/supervisor/pending_calls.h"
#include "sandbox/supervisor/sockets/held_sockets.h"

namespace assay {

/// Whether the caller's `descriptor` is a real UDP socket. This needs no copy of it.
bool is_udp(const TrappedCall& trapped, int descriptor);

/// The sockets through which Assay answers the command's lookups. In place of a UDP socket, the
/// command gets one end of a SOCK_SEQPACKET pair, and the proxy gets the other. Whatever is sent on
/// that, to any address, arrives at the proxy. So no race can make it reach the network.
///
/// Resolvers check their socket's address and where an answer came from. The calls that would give
/// the pair away are answered here. Nothing is enforced by that.
class LookupSockets {
 public:
  /// Keeps copies in `held`, unless that is null. `proxy` may be null if none is ever to be made.
  LookupSockets(ProxyListener* proxy, HeldSockets* held) : proxy_(proxy), held_(held) {}

  /// Makes one for a socket(2). Returns the call's result.
  long open(const TrappedCall& trapped);

  /// Under `audit`, other UDP must work. So a socket is replaced only as it connects to the name
  /// server at `address`. Returns false, with nothing changed, if it is no such socket.
  bool replace(const TrappedCall& trapped, const std::string& address);
  /// Undoes that with a new UDP socket, and returns a copy of it.
  Fd restore(const TrappedCall& trapped, const Pretence& pretence);
  /// One that was bound first may be in an epoll set, which its replacement would not be.
  void note_bind(const TrappedCall& trapped);

  bool any() const { return !sockets_.empty(); }
  /// Whether the call's first argument is one of these.
  bool includes(const TrappedCall& trapped) const;
  /// If `socket` is one of these, makes it pass for UDP.
  void disguise(Socket& socket) const;

 private:
  long install(const TrappedCall& trapped, Pretence pretence, int flags,
               std::optional<int> replaced);

  ProxyListener* proxy_;
  HeldSockets* held_;
  std::map<ino_t, std::weak_ptr<Pretence>> sockets_;  ///< each lives while the proxy has its end
  size_t tidy_at_ = 0;
  std::set<ino_t> bound_;
};

// These make a call on a disguised socket.

/// recvfrom or recvmsg. It never blocks.
Progress receive_answer(const TrappedCall& trapped, const Socket& socket);
/// getsockname. It gives loopback under `block`, and else the address that leads to the peer.
long tell_own_address(const TrappedCall& trapped, const Socket& socket, NetMode mode);

}  // namespace assay
