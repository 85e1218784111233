#pragma once

#include <map>
#include <string>
#include <tuple>

#include "sandbox/supervisor/sockets/open_sockets.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {

/// The abstract names that the sandbox's own Unix sockets hold. Landlock's scope cannot tell, when
/// it is the supervisor that connects.
class AbstractNames {
 public:
  /// Notes the name of `socket`, if it has an abstract one.
  void remember(const Socket& socket);

  /// Whether the whole sockaddr_un `address` would lead `from` to one of those sockets. A name
  /// stops being ours when its socket is closed.
  bool is_ours(const std::string& address, const Socket& from) const;

 private:
  /// Each network namespace has names of its own, for each type of socket.
  using Key = std::tuple<uint64_t, int, std::string>;
  static std::optional<Key> key_for(const Socket& socket, std::string address);

  OpenSockets sockets_;
  std::map<Key, ino_t> entries_;
  size_t prune_at_ = 1024;
};

}  // namespace assay
