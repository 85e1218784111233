#include "sandbox/supervisor/sockets/abstract_names.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cstddef>

namespace assay {

std::optional<AbstractNames::Key> AbstractNames::key_for(const Socket& socket,
                                                         std::string address) {
  uint64_t space = 0;
  socklen_t size = sizeof(space);
  if (getsockopt(socket.fd.get(), SOL_SOCKET, SO_NETNS_COOKIE, &space, &size) != 0)
    return std::nullopt;
  return Key{space, socket.type, std::move(address)};
}

void AbstractNames::remember(const Socket& socket) {
  sockaddr_un address{};
  socklen_t size = sizeof(address);
  if (getsockname(socket.fd.get(), reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
      size <= offsetof(sockaddr_un, sun_path) || address.sun_path[0] != '\0') {
    return;
  }
  const std::optional<Key> key = key_for(socket, {reinterpret_cast<const char*>(&address), size});
  if (!key) return;
  ino_t& known = entries_[*key];
  if (known == inode_of(socket.fd)) return;
  known = sockets_.add(socket.fd);
  if (entries_.size() < prune_at_) return;
  const std::set<ino_t> open = sockets_.list();
  std::erase_if(entries_, [&](const auto& item) { return !open.contains(item.second); });
  prune_at_ = std::max(prune_at_, 2 * entries_.size());
}

bool AbstractNames::is_ours(const std::string& address, const Socket& from) const {
  const std::optional<Key> key = key_for(from, address);
  const auto found = key ? entries_.find(*key) : entries_.end();
  return found != entries_.end() && sockets_.list().contains(found->second);
}

}  // namespace assay
