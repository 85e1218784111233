#include "sandbox/supervisor/sockets/abstract_names.h"

#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <fmt/core.h>
#include <cstddef>

#include "sandbox/host_file_system.h"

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
  struct stat info {};
  if (getsockname(socket.fd.get(), reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
      size <= offsetof(sockaddr_un, sun_path) || address.sun_path[0] != '\0' ||
      fstat(socket.fd.get(), &info) != 0) {
    return;
  }
  const std::optional<Key> key = key_for(socket, {reinterpret_cast<const char*>(&address), size});
  if (!key) return;
  const std::string entry = fmt::format(" ino:{:x} ", info.st_ino);
  std::string& known = entries_[*key];
  if (std::exchange(known, entry) == entry) return;

  if (!registry_) registry_ = Fd(epoll_create1(EPOLL_CLOEXEC));
  epoll_event nothing{};
  epoll_ctl(registry_.get(), EPOLL_CTL_ADD, socket.fd.get(), &nothing);
  if (entries_.size() < prune_at_) return;
  const std::string open = open_sockets();
  std::erase_if(entries_,
                [&](const auto& item) { return open.find(item.second) == std::string::npos; });
  prune_at_ = std::max(prune_at_, 2 * entries_.size());
}

bool AbstractNames::is_ours(const std::string& address, const Socket& from) const {
  const std::optional<Key> key = key_for(from, address);
  const auto found = key ? entries_.find(*key) : entries_.end();
  return found != entries_.end() && open_sockets().find(found->second) != std::string::npos;
}

std::string AbstractNames::open_sockets() const {
  return HostFileSystem().read(fmt::format("/proc/self/fdinfo/{}", registry_.get()), 0, SIZE_MAX);
}

}  // namespace assay
