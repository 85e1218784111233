#include "sandbox/services/channel.h"

#include <sys/socket.h>

#include <array>

#include "base/wire.h"

namespace assay {

void fields(auto& io, RequestRule& r) { io(r.method, r.path); }
void fields(auto& io, KeyedService& k) {
  Service& s = k.service;
  io(s.url.host, s.url.port, s.url.path, s.allow, s.lists_requests, k.secret, k.stand_in);
}
void fields(auto& io, ServiceSetup& s) { io(s.trust_file, s.services); }
void fields(auto& io, ServicePacket& p) {
  io(p.kind, p.service, p.connection, p.pid, p.rule, p.text);
}

namespace {

/// Starts the setup. Change it with any of the structures that are sent.
constexpr std::string_view kVersion = "assay-services 1\n";
constexpr size_t kLongestText = 2048;

struct alignas(cmsghdr) Control : std::array<char, CMSG_SPACE(sizeof(int))> {};

}  // namespace

Names names_of(ServicePacket::Kind /*unused*/) {
  static constexpr std::string_view kNames[] = {"ready", "client", "dial", "dialled", "judged"};
  return kNames;
}

std::string pack(ServiceSetup setup) {
  Encoder encoder{std::string(kVersion)};
  encoder(setup);
  return std::move(encoder.bytes);
}

ServiceSetup unpack_setup(std::string_view bytes) {
  if (!bytes.starts_with(kVersion)) throw SetupError("it is of another version than assay");
  ServiceSetup setup;
  decode_whole(bytes.substr(kVersion.size()), setup);
  return setup;
}

bool send_packet(int channel, ServicePacket packet, int socket) {
  packet.text.resize(std::min(packet.text.size(), kLongestText));
  Encoder encoder;
  encoder(packet);
  iovec body{encoder.bytes.data(), encoder.bytes.size()};
  Control control{};
  msghdr header{nullptr, 0, &body, 1};
  if (socket >= 0) {
    header.msg_control = control.data();
    header.msg_controllen = control.size();
    cmsghdr* attachment = CMSG_FIRSTHDR(&header);
    attachment->cmsg_len = CMSG_LEN(sizeof(int));
    attachment->cmsg_level = SOL_SOCKET;
    attachment->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(attachment), &socket, sizeof(int));
  }
  ssize_t sent = 0;
  do {
    sent = sendmsg(channel, &header, MSG_NOSIGNAL);
  } while (sent < 0 && errno == EINTR);
  return sent > 0;
}

std::optional<ServicePacket> receive_packet(int channel, Fd* socket) {
  std::array<char, 2 * kLongestText> bytes{};
  iovec body{bytes.data(), bytes.size()};
  Control control{};
  // With no room for them, the kernel closes descriptors that nobody asked for.
  msghdr header{nullptr, 0, &body, 1, control.data(), socket == nullptr ? 0 : control.size()};
  ssize_t size = 0;
  do {
    size = recvmsg(channel, &header, MSG_CMSG_CLOEXEC);
  } while (size < 0 && errno == EINTR);
  if (size <= 0) return std::nullopt;
  if (const cmsghdr* attachment = CMSG_FIRSTHDR(&header);
      attachment != nullptr && socket != nullptr) {
    int received = -1;
    std::memcpy(&received, CMSG_DATA(attachment), sizeof(int));
    *socket = Fd(received);
  }
  try {
    ServicePacket packet;
    decode_whole({bytes.data(), static_cast<size_t>(size)}, packet);
    return packet;
  } catch (const SetupError&) {
    return std::nullopt;
  }
}

}  // namespace assay
