#include "sandbox/process/status_channel.h"

#include <sys/socket.h>
#include <sys/syscall.h>

#include <array>
#include <cstring>

namespace assay {
namespace {

/// A msghdr for one Message with room for one descriptor.
struct Envelope {
  explicit Envelope(Message& message) : body{&message, sizeof(message)} {}

  iovec body;
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr header{nullptr, 0, &body, 1, control.data(), control.size(), 0};
};

}  // namespace

bool send_message(int channel, Message message, int descriptor, uint64_t pass) {
  if (descriptor < 0) return send(channel, &message, sizeof(message), MSG_NOSIGNAL) > 0;
  Envelope envelope(message);
  cmsghdr* attachment = CMSG_FIRSTHDR(&envelope.header);
  attachment->cmsg_len = CMSG_LEN(sizeof(int));
  attachment->cmsg_level = SOL_SOCKET;
  attachment->cmsg_type = SCM_RIGHTS;
  std::memcpy(CMSG_DATA(attachment), &descriptor, sizeof(int));
  return syscall(SYS_sendmsg, channel, &envelope.header, MSG_NOSIGNAL, pass) > 0;
}

std::optional<Message> receive_message(int channel, Fd* descriptor) {
  Message message{};
  Envelope envelope(message);
  ssize_t size = 0;
  do {
    // A peer that exits with messages unread causes one ECONNRESET, ahead of what it sent.
    size = recvmsg(channel, &envelope.header, MSG_CMSG_CLOEXEC);
  } while (size < 0 && (errno == EINTR || errno == ECONNRESET));
  if (size != sizeof(message)) return std::nullopt;
  const cmsghdr* attachment = CMSG_FIRSTHDR(&envelope.header);
  if (attachment != nullptr && descriptor != nullptr) {
    int received = -1;
    std::memcpy(&received, CMSG_DATA(attachment), sizeof(int));
    *descriptor = Fd(received);
  }
  return message;
}

}  // namespace assay
