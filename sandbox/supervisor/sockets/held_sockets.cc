#include "sandbox/supervisor/sockets/held_sockets.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <fmt/core.h>

#include "base/duration.h"
#include "base/path.h"
#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

constexpr std::chrono::milliseconds kSweepInterval{20};

/// 0, with errno set, unless `link` leads to a socket. This reads the link, so no disk is asked.
ino_t socket_at(const std::string& link) {
  const std::string target = HostFileSystem().read_link(link);
  errno = target.empty() ? EBADF : ENOTSOCK;
  return target.starts_with("socket:[") ? number_after(target, "[") : 0;
}

std::string link_to(const TrappedCall& trapped, long descriptor) {
  return fmt::format("{}/fd/{}", trapped.proc(), descriptor);
}

/// A datagram socket can connect again.
bool is_connected_for_good(const Fd& socket) {
  sockaddr peer{};
  socklen_t size = sizeof(peer);
  const int type = socket_option(socket.get(), SOL_SOCKET, SO_TYPE);
  return (type == SOCK_STREAM || type == SOCK_SEQPACKET) &&
         getpeername(socket.get(), &peer, &size) == 0;
}

}  // namespace

ino_t socket_inode(const TrappedCall& trapped, int descriptor) {
  return socket_at(link_to(trapped, descriptor));
}

std::string protocol_name(const TrappedCall& trapped, int descriptor) {
  std::array<char, 32> name{};
  getxattr(link_to(trapped, descriptor).c_str(), "system.sockprotoname", name.data(),
           name.size() - 1);
  return name.data();
}

bool store_address(const TrappedCall& trapped, std::string_view address, uint64_t to,
                   uint64_t size_at) {
  const std::optional<socklen_t> room = trapped.object<socklen_t>(size_at);
  return room && trapped.store(to, address.substr(0, *room)) &&
         trapped.store(size_at, static_cast<uint32_t>(address.size()));
}

long HeldSockets::install(const TrappedCall& trapped, Fd socket, bool close_on_exec) {
  if (!socket) return -errno;
  const long number = trapped.install(Fd(fcntl(socket.get(), F_DUPFD_CLOEXEC, 0)), close_on_exec);
  if (number >= 0) hold(trapped, std::move(socket), number);
  return number;
}

void HeldSockets::pin(const TrappedCall& trapped, Fd socket, long descriptor) {
  hold(trapped, std::move(socket), descriptor).pinned = true;
}

HeldSockets::Held& HeldSockets::hold(const TrappedCall& trapped, Fd socket, long descriptor) {
  if (held_.empty()) next_sweep_ = Clock::now() + kSweepInterval;
  reaper_ = trapped.reaper();
  const ino_t inode = socket_at(path_of(socket));
  return held_[inode] = {std::move(socket), link_to(trapped, descriptor)};
}

Fd HeldSockets::find(const TrappedCall& trapped, int descriptor) const {
  const ino_t inode = socket_inode(trapped, descriptor);
  if (inode == 0) return {};
  const auto found = held_.find(inode);
  if (found != held_.end() && trapped.is_waiting())
    return Fd(fcntl(found->second.socket.get(), F_DUPFD_CLOEXEC, 0));
  errno = EISCONN;
  return {};
}

void HeldSockets::release_if_connected(const Fd& socket) {
  if (!held_.empty() && is_connected_for_good(socket)) held_.erase(socket_at(path_of(socket)));
}

void HeldSockets::release_listener(const Fd& socket) {
  if (held_.empty()) return;
  const ino_t inode = socket_at(path_of(socket));
  if (held_.erase(inode) != 0) listeners_.insert(inode);
}

bool HeldSockets::listens(const TrappedCall& trapped, int descriptor) const {
  return listeners_.contains(socket_inode(trapped, descriptor));
}

std::map<ino_t, std::string> HeldSockets::sockets_of_command() const {
  std::map<ino_t, std::string> sockets;
  for (const ProcessSample& process : sample_descendants(reaper_)) {
    const std::string directory = fmt::format("/proc/{}/fd", process.pid);
    for (const DirectoryEntry& entry : HostFileSystem().list(directory).entries) {
      std::string link = child_of(directory, entry.name);
      if (const ino_t inode = socket_at(link)) sockets[inode] = std::move(link);
    }
  }
  return sockets;
}

// One search can miss a socket that moves to another number or process meanwhile.
void HeldSockets::sweep() {
  std::erase_if(held_, [](const auto& entry) {
    return !entry.second.pinned && is_connected_for_good(entry.second.socket);
  });
  const auto is_lost = [](const auto& entry) {
    return socket_at(entry.second.last_seen) != entry.first;
  };
  for (int search = 0; search < 2; ++search) {
    if (std::ranges::none_of(held_, is_lost)) return;
    const std::map<ino_t, std::string> open = sockets_of_command();
    for (auto& [inode, held] : held_) {
      if (const auto found = open.find(inode); found != open.end()) held.last_seen = found->second;
    }
    if (search == 0) continue;
    std::erase_if(held_,
                  [&](const auto& entry) { return !open.contains(entry.first) && is_lost(entry); });
    std::erase_if(listeners_, [&](ino_t inode) { return !open.contains(inode); });
  }
}

int HeldSockets::patience() const { return held_.empty() ? -1 : milliseconds_until(next_sweep_); }

// A long search is not repeated at once, or the supervisor would do little else.
void HeldSockets::advance() {
  const Clock::time_point start = Clock::now();
  if (held_.empty() || start < next_sweep_) return;
  sweep();
  next_sweep_ = Clock::now() + kSweepInterval + 10 * (Clock::now() - start);
}

}  // namespace assay
