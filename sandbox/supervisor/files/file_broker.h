#pragma once

#include "sandbox/supervisor/access_check.h"
#include "sandbox/supervisor/files/blocking_open.h"
#include "sandbox/supervisor/files/file_operations.h"
#include "sandbox/supervisor/files/landlock_domains.h"

namespace assay {

/// Holds denies by name: it makes the command's calls on files, and refuses those that a deny
/// covers. Each call has two steps, and neither holds up another call.
///
/// 1. Its paths are looked up with O_PATH, which opens and changes nothing. That takes a thread
///    that may look into the command: the supervisor's own if all is cached, or else one of a pool.
/// 2. A thread under the command's Landlock rules judges what was found, and makes the call. So a
///    mistake here can lift a deny, but reaches nothing that the policy does not allow.
class FileBroker {
 public:
  /// `ruleset` is the command's. Throws std::system_error.
  FileBroker(const CurrentPlan& plan, int ruleset, AccessCheck& log, PrivateFiles& private_files);
  FileBroker(const FileBroker&) = delete;
  FileBroker& operator=(const FileBroker&) = delete;
  /// Waits for the calls that are being made.
  ~FileBroker();

  bool has_made_names() const { return operations_.has_made_names(); }

  // Each answers the caller or lets it go on, now or later.
  void serve(const TrappedCall& trapped);
  /// The call is judged already, unless `address` names a file.
  void serve_bind(const TrappedCall& trapped, Fd socket, std::string address);
  void serve_restriction(const TrappedCall& trapped) { domains_.serve_restriction(trapped); }

 private:
  struct Task;
  using Shared = std::shared_ptr<Task>;

  /// `status` is the caller's, for a call that makes a file.
  Shared start(const TrappedCall& trapped, FileRequest request, std::string_view status);
  static bool look_up_at_once(Task& task);
  void look_up_later(Shared task);
  long look_up_all(Task& task) const;
  long open_privately(Task& task) const;
  /// Ends the call with `result`, and first notes it if it is a refusal.
  void conclude(const Shared& task, long result);
  long check_program(Task& task) const;
  void hand_over(const Shared& task);
  /// Nothing if the paths must be looked up again, with care.
  std::optional<long> perform(Task& task);
  std::optional<long> open(Task& task);
  /// Puts the call to the callback, if there is one. Returns 0 if it may be made.
  long ask(const Task& task) const;
  /// The same for the first question about a plain file, which then wakes no worker. The worker
  /// that makes the call still asks.
  long ask_early(const Task& task) const;
  long reopen(Task& task, const struct stat& info);

  const Plan& plan_;
  AccessCheck& log_;
  PrivateFiles& private_;
  uint32_t capabilities_;
  std::atomic<int> tasks_ = 0;
  FileOperations operations_;
  Workers lookups_;
  BlockingOpens blocking_opens_;
  LandlockDomains domains_;
};

}  // namespace assay
