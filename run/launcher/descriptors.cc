#include "run/launcher/descriptors.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "base/setup_error.h"

namespace assay::launcher {
namespace {

constexpr size_t kBatch = 8;

/// One byte, with room for a batch of descriptors.
struct Parcel {
  char byte = 0;
  iovec body{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(kBatch * sizeof(int))> control{};
  msghdr header{nullptr, 0, &body, 1, control.data(), control.size(), 0};
};

void raise_to(int floor, Fd& fd) {
  if (fd.get() >= floor) return;
  fd = Fd(fcntl(fd.get(), F_DUPFD_CLOEXEC, floor));
  if (!fd) fail_to("make room for the command's descriptors");
}

}  // namespace

bool send_descriptors(int channel, std::span<const int> descriptors) {
  while (!descriptors.empty()) {
    const std::span<const int> batch = descriptors.first(std::min(descriptors.size(), kBatch));
    Parcel parcel;
    parcel.header.msg_controllen = CMSG_SPACE(batch.size_bytes());
    cmsghdr* attachment = CMSG_FIRSTHDR(&parcel.header);
    *attachment = {CMSG_LEN(batch.size_bytes()), SOL_SOCKET, SCM_RIGHTS};
    std::memcpy(CMSG_DATA(attachment), batch.data(), batch.size_bytes());
    if (sendmsg(channel, &parcel.header, MSG_NOSIGNAL) > 0) {
      descriptors = descriptors.subspan(batch.size());
    } else if (errno == EPIPE) {
      return false;
    } else if (errno != EINTR) {
      fail_to("pass on the command's descriptors");
    }
  }
  return true;
}

void receive_descriptors(Fd& channel, Fd& lifeline, std::span<const int> targets) {
  if (targets.empty()) return;
  const int floor = targets.back() + 1;
  raise_to(floor, channel);
  raise_to(floor, lifeline);
  while (!targets.empty()) {
    std::vector<int> numbers(std::min(targets.size(), kBatch));
    const size_t size = numbers.size() * sizeof(int);
    Parcel parcel;
    const cmsghdr* attachment = recvmsg(channel.get(), &parcel.header, MSG_CMSG_CLOEXEC) > 0
                                    ? CMSG_FIRSTHDR(&parcel.header)
                                    : nullptr;
    if (attachment == nullptr || attachment->cmsg_len != CMSG_LEN(size))
      throw SetupError("Cannot receive the command's descriptors", "raise the limit on open files");
    std::memcpy(numbers.data(), CMSG_DATA(attachment), size);
    std::vector<Fd> received(numbers.begin(), numbers.end());
    for (Fd& fd : received) raise_to(floor, fd);
    for (const Fd& fd : received) {
      if (dup2(fd.get(), targets.front()) < 0) fail_to("number the command's descriptors");
      targets = targets.subspan(1);
    }
  }
}

void drop_descriptors(const Fd& channel, const Fd& lifeline) {
  unsigned next = 0;
  const auto [low, high] = std::minmax({channel.get(), lifeline.get()});
  for (const int kept : {low, high}) {
    for (; next < static_cast<unsigned>(kept); ++next) close(static_cast<int>(next));
    ++next;
  }
  reserve_standard_descriptors();
}

}  // namespace assay::launcher
