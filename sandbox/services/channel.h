// What Assay and the assay-services program tell each other.

#pragma once

#include <sys/types.h>

#include "base/fd.h"
#include "base/names.h"
#include "policy/language/service.h"

namespace assay {

/// The helper finds its `ServiceSetup` on standard input, and a SOCK_SEQPACKET socket here.
constexpr int kServiceChannel = 3;

/// A service with the values that only a launch has. Its spans do not travel.
struct KeyedService {
  Service service;
  std::string secret;
  std::string stand_in;
};

struct ServiceSetup {
  std::string trust_file;
  std::vector<KeyedService> services;
};

std::string pack(ServiceSetup setup);
/// Throws SetupError.
ServiceSetup unpack_setup(std::string_view bytes);

struct ServicePacket {
  enum class Kind {
    Ready,    ///< from the helper: it is confined, or `text` says why it gives up
    Client,   ///< to the helper, with a connection that the process `pid` made to `service`
    Dial,     ///< from the helper: its `connection` wants one to `service`
    Dialled,  ///< to the helper, with that or else the reason in `text`
    Judged,   ///< from the helper: `text` is a method and a path, and `rule` allowed them
  };
  static constexpr size_t kRefused = SIZE_MAX;

  Kind kind = Kind::Ready;
  size_t service = 0;
  uint64_t connection = 0;
  pid_t pid = 0;
  size_t rule = kRefused;
  std::string text;  ///< cut to 2 KiB on the way
};
Names names_of(ServicePacket::Kind);

/// Sends `packet`, with `socket` attached if it is not negative. For any thread.
bool send_packet(int channel, ServicePacket packet, int socket = -1);

/// Waits for one. Nothing once the other end is closed, or has sent something else.
std::optional<ServicePacket> receive_packet(int channel, Fd* socket = nullptr);

}  // namespace assay
