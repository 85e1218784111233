#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <mutex>

#include "compiler/plan/plan.h"
#include "sandbox/audit/audit_log.h"
#include "sandbox/proxy/proxy.h"
#include "sandbox/supervisor/callback/restrictions.h"
#include "sandbox/supervisor/callback/setup.h"

namespace assay {

/// The supervisor's end of a callback. It sends events, takes verdicts and orders, and keeps the
/// deadlines. It never waits for the other end, and denies whatever that does not answer.
class Decider final : public ProxyGate {
 public:
  /// Lowers the command's memory to that many bytes.
  using MemoryLimiter = std::function<void(uint64_t)>;

  /// Keeps references to `plan`, `context` and `log`. Throws SetupError.
  Decider(const CallbackSetup& setup, const Plan& plan, const Context& context, AuditLog& log,
          pid_t reaper, MemoryLimiter limit_memory);

  // These are for any thread.
  bool hears(Op op) const { return setup_.operations.has(op); }
  const Restrictions& restrictions() const { return restrictions_; }
  /// Where the service that the command has at this port of loopback really is.
  const ServiceUrl& service_at(uint16_t port) const;
  void record(const CallQuestion& question, pid_t pid, EventVerdict verdict) const;
  /// The call comes out of `advance` once its inquiry has the verdict.
  void ask(const TrappedCall& trapped, CallQuestion question);
  void ask(pid_t pid, const std::string& name, const SocketAddress& address, bool denied,
           std::function<void(bool)> answer) override;
  bool may_look_up(pid_t pid, std::string_view name) const override;

  // The rest is for the supervisor's.
  int descriptor() const { return epoll_.get(); }
  /// The milliseconds after which `advance` is due even without news, or -1.
  int patience() const;
  /// Returns the calls that are to be served again.
  std::vector<TrappedCall> advance(bool readable);

  /// The lowest that the callback has set, or 0.
  uint64_t limit(Resource resource) const;
  /// How many calls were denied for want of a verdict.
  size_t unanswered() const { return unanswered_; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Waiting {
    CallQuestion question;
    pid_t task;
    std::optional<TrappedCall> trapped;
    std::function<void(bool)> answer;  ///< the proxy's, in place of a call
    pid_t pid = 0;
    Clock::time_point deadline;
  };

  void submit(Waiting waiting);
  void send_event(Waiting waiting);
  void receive();
  void obey(const callback::Order& order);
  void carry_out(const callback::Order& order);
  void lower_limit(Resource resource, int64_t value);
  void conclude(Waiting waiting, int64_t verdict);
  void give_up(Waiting waiting);
  void flush();
  void hang_up();

  CallbackSetup setup_;
  const Plan& plan_;
  const Context& context_;
  AuditLog& log_;
  MemoryLimiter limit_memory_;
  Restrictions restrictions_;
  std::map<Resource, uint64_t> limits_;

  Fd wake_;
  Fd epoll_;
  std::mutex mutex_;  ///< guards `submitted_`
  std::vector<Waiting> submitted_;

  std::map<uint64_t, Waiting> waiting_;  ///< by number, and so by deadline
  std::vector<TrappedCall> decided_;
  uint64_t events_ = 0;
  size_t unanswered_ = 0;
  callback::Inbox inbox_;
  std::string outbox_;
  bool has_hung_up_ = false;
};

}  // namespace assay
