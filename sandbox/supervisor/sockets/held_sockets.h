#pragma once

#include <chrono>
#include <map>
#include <set>

#include "sandbox/supervisor/sockets/socket_address.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// The inode of the caller's `descriptor`. It is 0, with errno set, unless that is a socket.
ino_t socket_inode(const TrappedCall& trapped, int descriptor);
/// What the kernel calls the protocol of that socket, such as "TCPv6".
std::string protocol_name(const TrappedCall& trapped, int descriptor);
/// Gives out a sockaddr as the kernel does: as much as there is room for, and then its whole size.
bool store_address(const TrappedCall& trapped, std::string_view address, uint64_t to,
                   uint64_t size_at);

/// Copies of the sockets that the supervisor has made for the command, where it could not take them
/// later. A copy keeps its socket open, so each is let go of as soon as it is of no more use: when
/// it is connected or listens, or the command has closed its own.
class HeldSockets {
 public:
  /// Gives the caller `socket`. Returns its number there, or minus an errno.
  long install(const TrappedCall& trapped, Fd socket, bool close_on_exec);
  /// Keeps a copy of the caller's `descriptor` until that is closed, though it is connected.
  void pin(const TrappedCall& trapped, Fd socket, long descriptor);

  /// Another copy of the caller's `descriptor`. Without one, errno is EISCONN for a socket.
  Fd find(const TrappedCall& trapped, int descriptor) const;

  void release_if_connected(const Fd& socket);
  void release_listener(const Fd& socket);
  /// Whether the caller's `descriptor` was let go of because it listens.
  bool listens(const TrappedCall& trapped, int descriptor) const;

  /// Lets go of those that have connected or been closed.
  void sweep();
  /// The milliseconds after which `advance` is due, or -1.
  int patience() const;
  void advance();

 private:
  using Clock = std::chrono::steady_clock;
  struct Held {
    Fd socket;
    std::string last_seen;  ///< a link in /proc
    bool pinned = false;
  };

  Held& hold(const TrappedCall& trapped, Fd socket, long descriptor);
  std::map<ino_t, std::string> sockets_of_command() const;

  std::map<ino_t, Held> held_;
  std::set<ino_t> listeners_;
  pid_t reaper_ = 0;
  Clock::time_point next_sweep_;
};

}  // namespace assay
