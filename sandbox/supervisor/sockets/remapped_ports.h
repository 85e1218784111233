#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "sandbox/supervisor/sockets/open_sockets.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {

/// `net.remap_ports`: the TCP ports that the command has, and the numbers that it knows them by.
/// Nothing is judged here. Rules go by the number that the command asks for.
///
/// A port that is taken is replaced on all of this machine's addresses, and for the rest of the
/// run. The real one is reserved, by a socket that never listens: a connection that is led there
/// finds the command or is refused.
///
/// A port that is free is claimed, through an abstract Unix name. With SO_REUSEADDR, two sandboxes
/// could otherwise both bind it, and one would fail only at `listen`.
class RemappedPorts {
 public:
  /// Only the TCP sockets of the supervisor's network namespace may be given to these two. They
  /// make the call, and return its result.
  long bind(const Socket& socket, std::string address);
  long listen(const Socket& socket, int backlog);

  /// Leads a connection to the sockaddr `address` to the real port, if it is one of this machine.
  /// If the command `may_bind` a port that another sandbox has claimed, that is remapped now: a
  /// client that waits for its server must not find the other's.
  void redirect(std::string& address, bool may_bind);

  bool any() const { return !remapped_.empty(); }
  /// For any thread.
  uint16_t real_port(uint16_t asked) const;
  /// What the command takes the `real` address of a socket, or of its peer, to be.
  SocketAddress apparent(SocketAddress real, bool of_peer = false) const;

 private:
  struct Reservation {
    uint16_t port;
    Fd socket;
  };
  /// A port that the command got as it asked.
  struct Kept {
    std::set<ino_t> sockets;
    Fd claim;
  };

  bool is_in_use(uint16_t port) const;
  bool claim(uint16_t port, const Socket& socket);
  bool is_claimed_by_another(uint16_t port) const;
  void keep(const Socket& socket);
  bool remap(uint16_t port);

  mutable std::mutex mutex_;                  ///< for changes to the next, and other threads
  std::map<uint16_t, Reservation> remapped_;  ///< by the number asked for
  std::map<uint16_t, Kept> kept_;
  OpenSockets sockets_;
  size_t binds_since_tidying_ = 0;
};

}  // namespace assay
