#pragma once

#include <atomic>
#include <thread>

#include "sandbox/proxy/listening_socket.h"
#include "sandbox/services/helper_process.h"

namespace assay {

/// Which requests to services are written to the log.
enum class LoggedRequests { None, Refused, All };

/// The services of one run. The helper has the secrets and speaks HTTP and TLS. This hands it the
/// command's connections, makes those to the services for it, and logs what it has judged.
class Services {
 public:
  /// Starts the helper with the secrets in `context`, and takes the services' ports of `listener`.
  /// Keeps references to all of them. Throws SetupError.
  Services(const NetRules& net, const Context& context, ProxyListener& listener, AuditLog& log,
           LoggedRequests logged);
  Services(const Services&) = delete;
  Services& operator=(const Services&) = delete;
  ~Services() { finish(); }

  /// Ends the helper, and completes the log. Returns whether the helper lasted until now.
  bool finish();

 private:
  void attend();
  void dial(const ServicePacket& request);
  void log_request(const ServicePacket& judged);

  const std::vector<Service>& services_;
  ProxyListener& listener_;
  AuditLog& log_;
  LoggedRequests logged_;
  HelperProcess helper_;
  /// The helper chooses no destination, and a certificate shows who answers at any address.
  NetRules open_{.mode = NetMode::Allow};
  KnownNames no_names_;
  Proxy connector_{open_, no_names_, [](const AuditEvent& /*event*/) {}};
  std::atomic<bool> has_left_ = false;
  std::thread attendant_;
};

}  // namespace assay
