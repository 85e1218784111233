#pragma once

#include <sys/socket.h>

#include <string>

#include "base/fd.h"

namespace assay::e2e {

inline constexpr const char* kIpv4 = "127.0.0.1:0";
inline constexpr const char* kIpv6 = "[::1]:0";

/// A socket of the test's own for the probe to aim at.
class Listener {
 public:
  /// `address` is kIpv4 or kIpv6 for a free loopback port, a path, or "@" and an abstract name.
  explicit Listener(std::string address, int type = SOCK_STREAM);

  /// In the form that the probe takes and the audit log shows.
  const std::string& address() const { return address_; }
  std::string port() const { return address_.substr(address_.rfind(':') + 1); }
  /// Whether a connection or a datagram is waiting.
  bool was_reached() const;

 private:
  std::string address_;
  Fd fd_;
};

}  // namespace assay::e2e
