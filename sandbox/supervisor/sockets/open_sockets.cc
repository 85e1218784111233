#include "sandbox/supervisor/sockets/open_sockets.h"

#include <sys/epoll.h>

#include <fmt/core.h>
#include <cstdlib>

#include "sandbox/host_file_system.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {

ino_t OpenSockets::add(const Fd& socket) {
  if (!registry_) registry_ = Fd(epoll_create1(EPOLL_CLOEXEC));
  epoll_event nothing{};
  epoll_ctl(registry_.get(), EPOLL_CTL_ADD, socket.get(), &nothing);
  return inode_of(socket);
}

std::set<ino_t> OpenSockets::list() const {
  constexpr std::string_view kLabel = " ino:";
  const std::string info =
      HostFileSystem().read(fmt::format("/proc/self/fdinfo/{}", registry_.get()), 0, SIZE_MAX);
  std::set<ino_t> inodes;
  for (size_t at = info.find(kLabel); at != std::string::npos; at = info.find(kLabel, at + 1))
    inodes.insert(std::strtoull(&info[at + kLabel.size()], nullptr, 16));
  return inodes;
}

}  // namespace assay
