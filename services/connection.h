#pragma once

#include <array>

#include "sandbox/services/channel.h"
#include "services/conversation.h"
#include "services/tls.h"

namespace assay::services {

using Clock = std::chrono::steady_clock;

/// What all connections share.
struct Commons {
  TlsContext tls;
  Fd events;  ///< an epoll instance, in which a connection's sockets have its number
  std::array<char, 65536> buffer{};
};

/// One of the command's connections, with the one to the service that it has while it needs it.
/// It moves the bytes of a `Conversation`, and keeps its time.
class Connection {
 public:
  /// `origin` is the packet that brought `client`, with a number for this. Keeps references.
  Connection(Commons& commons, const Service& service, const Secret& secret, ServicePacket origin,
             Fd client);

  /// Works until it would have to wait, and then returns false, or others should have their turn.
  bool work();
  void on_dialled(Fd server, std::string_view failure);
  void on_deadline();
  /// For EPOLLRDHUP, which only the client's socket reports.
  void on_hang_up() { client_has_hung_up_ = true; }
  void turn_away(std::string_view why) { conversation_.refuse(Status::Unavailable, why); }

  Clock::time_point deadline() const { return deadline_; }
  bool is_finished() const { return !client_; }

 private:
  void watch(const Fd& socket, uint32_t more = 0) const;
  void tell(ServicePacket::Kind kind, std::string text = {},
            size_t rule = ServicePacket::kRefused) const;
  bool is_connecting() const;
  void set_deadline(bool moved);

  // Each of these returns whether it got anywhere.
  bool read_server();
  bool write_client();
  bool read_client();
  bool write_server();

  Commons& commons_;
  const Service& service_;
  ServicePacket origin_;
  Fd client_;
  std::optional<TlsStream> server_;
  bool is_dialling_ = false;
  bool client_has_hung_up_ = false;
  bool has_said_all_ = false;
  Conversation conversation_;
  std::optional<Conversation::Wait> wait_;  ///< what `deadline_` is for; nothing while connecting
  Clock::time_point deadline_;
};

}  // namespace assay::services
