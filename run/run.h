#pragma once

#include <span>

#include "compiler/plan_cache.h"
#include "run/notice.h"
#include "run/outcome.h"
#include "sandbox/audit/audit_log.h"
#include "sandbox/layer/manifest.h"
#include "sandbox/supervisor/callback/setup.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

struct ForkedCommand;

struct RunRequest {
  Policy policy;
  Diagnostics diagnostics;  ///< what reading the policy found
  std::vector<std::string> command;
  std::optional<std::string> workdir;
  std::vector<int> kept_descriptors;
  std::vector<std::string> backend_arguments;
  bool audit = false;
  bool log_denials = false;
  bool must_log = false;          ///< do not start if what should be logged cannot be
  bool learns = false;            ///< log connections by the names that the command looked up
  bool shows_every_rule = false;  ///< so none may be left to find after the launch
  std::optional<std::string> audit_log;
  bool dry_run = false;
  bool transaction = false;
  std::optional<std::string> keep_changes;      ///< absolute
  std::span<char> command_line;                 ///< the memory of this process's arguments
  PlanCache* plans = nullptr;                   ///< for a process that will launch again
  std::vector<std::string> upstream_variables;  ///< as in `Context`
  CallbackSetup callback;
  const ForkedCommand* forked = nullptr;  ///< runs in place of `command`, under Landlock only

  bool wants_layer() const { return dry_run || transaction || keep_changes; }
};

/// The command is confined, and starts next.
struct RunStart {
  const Plan& plan;
  const Context& context;
  Watch watch;  ///< what really is logged
  Notices warnings;
};

/// The command and all that it started are gone.
struct RunEnd {
  const Policy& policy;
  const Context& context;
  const AuditLog& log;
  Watch watch;  ///< what should have been logged
  RunOutcome outcome;
  Notices notices;

  bool has_failed() const { return outcome.result != Result::Exited || outcome.value != 0; }
};

/// What a front hears of a run. Before the start, an exception from it calls the run off.
class RunListener {
 public:
  virtual ~RunListener() = default;

  /// Where audit events go if the request names no file.
  virtual AuditLog make_log() = 0;

  /// Comes once, before the start or in place of it.
  virtual void on_diagnostics(const Diagnostics& diagnostics) = 0;
  virtual void on_start(const RunStart& start) = 0;
  virtual void on_end(const RunEnd& end) = 0;
  /// What the command changed on its layer, before that is dropped, kept or applied.
  virtual void on_changes(const Manifest& /*changes*/) {}
  /// Whatever else there is to say, at any time.
  virtual void on_notices(const Notices& notices) = 0;
};

/// Compiles the request's policy for this host, and runs its command. Under a root or a uid, this
/// process stays in their namespaces. Throws SetupError.
RunOutcome run_sandboxed(RunRequest request, const FileSystem& disk, RunListener& listener);

}  // namespace assay
