#pragma once

#include <optional>

#include "sandbox/audit/audit_log.h"
#include "sandbox/supervisor/current_plan.h"
#include "sandbox/supervisor/files/private_files.h"
#include "sandbox/supervisor/logged_calls.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// Puts a running command's requests to the plan, and logs the verdicts that are being watched.
/// Each `admits` returns false only for what is to be refused, and not just logged.
class AccessCheck {
 public:
  AccessCheck(const CurrentPlan& plan, Watch watch, AuditLog& log,
              const PrivateFiles& private_files);

  /// Logs a file access that Landlock will refuse, or would if it were enforcing. For any thread.
  void observe(const TrappedCall& trapped, FileAttempt attempt, bool refused_anyway);

  /// Whether the file rules, as they are enforced, let this through. For any thread.
  bool permits(const std::string& path, Access access);

  bool wants_refusals() const { return watch_.files || log_.has_room_for_unlogged(); }
  /// Notes a call on files that the supervisor has refused, also if those are not watched.
  /// `obstacle` is a path that the call does not name, or "". For any unconfined thread.
  void observe_refusal(const TrappedCall& trapped, const std::string& obstacle);

  /// Logs a program that `commands.mode: warn` does not expect.
  void observe_program(const TrappedCall& trapped, const std::string& path);

  /// A bind that has been made on another `real_port` is always logged.
  bool admits_address(const TrappedCall& trapped, Direction direction, const SocketAddress& address,
                      Transport transport, std::optional<uint16_t> real_port = {});
  /// For TCP. `ip` is where `name` has led, if Assay knows.
  bool admits_name(const TrappedCall& trapped, const std::string& name, uint16_t port,
                   const std::optional<IpAddress>& ip);
  bool admits_socket(const TrappedCall& trapped, const std::string& path);
  /// `shared_device` says that the change could harm others if `path` is one such as /dev/null.
  bool admits_metadata(const TrappedCall& trapped, const std::string& path, bool shared_device);
  /// Whether the command may hold files that lie outside its root, of which the rules say nothing.
  bool has_own_root() const { return plan().appearance.root.has_value(); }

 private:
  const Plan& plan() const { return plan_.get(); }
  bool is_private(const std::string& path, Access access, const Verdict& verdict) const;
  bool admits_traffic(const TrappedCall& trapped, AuditEvent event, const NetVerdict& verdict);
  bool refuse_file(const TrappedCall& trapped, AuditEvent event, bool guarded);
  void record(const TrappedCall& trapped, AuditEvent event, bool watched = true);

  const CurrentPlan& plan_;
  Watch watch_;
  AuditLog& log_;
  const PrivateFiles& private_;
};

}  // namespace assay
