#include "sandbox/supervisor/repeatable/random_devices.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <climits>
#include <system_error>

namespace assay {
namespace {

/// A Unix socket takes this much whole or not at all.
constexpr size_t kPiece = 16384;
/// Most programs read a few bytes, so little is made ahead.
constexpr int kAhead = 32768;

bool watch_for_events(const Fd& events, const Fd& file, uint32_t wanted) {
  epoll_event interest{wanted, {.fd = file.get()}};
  return epoll_ctl(events.get(), EPOLL_CTL_ADD, file.get(), &interest) == 0;
}

}  // namespace

RandomDevices::RandomDevices()
    : events_(epoll_create1(EPOLL_CLOEXEC)), ending_(eventfd(0, EFD_CLOEXEC)) {
  if (!events_ || !ending_ || !watch_for_events(events_, ending_, EPOLLIN))
    throw std::system_error(errno, std::generic_category());
  feeder_ = std::thread([this] { feed(); });
}

RandomDevices::~RandomDevices() {
  eventfd_write(ending_.get(), 1);
  feeder_.join();
}

Fd RandomDevices::open(RandomStream stream) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) return {};
  Device device{Fd(ends[0]), stream};
  Fd reader(ends[1]);
  const int all = INT_MAX;
  const std::lock_guard lock(mutex_);
  if (setsockopt(reader.get(), SOL_SOCKET, SO_RCVLOWAT, &all, sizeof(all)) != 0 ||
      setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &kAhead, sizeof(kAhead)) != 0 || !top_up(device) ||
      !watch_for_events(events_, device.socket, EPOLLIN | EPOLLOUT)) {
    return {};
  }
  devices_.emplace(ends[0], std::move(device));
  return reader;
}

void RandomDevices::feed() {
  for (epoll_event event{};;) {
    if (epoll_wait(events_.get(), &event, 1, -1) != 1) continue;
    const int ready = event.data.fd;
    if (ready == ending_.get()) return;
    const std::lock_guard lock(mutex_);
    if (!top_up(devices_.at(ready))) devices_.erase(ready);
  }
}

bool RandomDevices::top_up(Device& device) {
  const int socket = device.socket.get();
  RandomStream advanced = device.stream;
  std::string piece = advanced.bytes(kPiece);
  if (send(socket, piece.data(), kPiece, MSG_DONTWAIT | MSG_NOSIGNAL) > 0) {
    device.stream = advanced;
  } else if (errno != EAGAIN) {
    return false;
  }
  return recv(socket, piece.data(), kPiece, MSG_DONTWAIT) != 0;  // what is written to it is dropped
}

}  // namespace assay
