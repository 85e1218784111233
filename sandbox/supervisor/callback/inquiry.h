#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "compiler/rules/network.h"
#include "sandbox/supervisor/callback/messages.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

class Decider;

/// One thing that a call is about to do.
struct CallQuestion {
  callback::Event event;  ///< without its process
  std::optional<Access> access;
  bool moves = false;  ///< it changes what the names beneath the path stand for
  std::optional<IpAddress> ip;
  std::optional<Transport> transport;
  bool exposes = true;  ///< false for a bind that only picks a client's address

  static CallQuestion about(Op op, const SocketAddress& address, Transport transport, bool denied);

  bool operator==(const CallQuestion&) const = default;
};

/// What the callback has said about one trapped call.
///
/// No handler waits for it. A question that has no answer yet is refused for now, so the handler
/// lets go of all that it holds and answers EACCES. That answer ends up here, and is held back.
/// Once the verdict has come, the call is served again from the start. A verdict counts only for
/// the very same question, so a caller that has changed its arguments meanwhile is asked about
/// anew.
///
/// Only the thread that is serving the call may use it.
class Inquiry {
 public:
  explicit Inquiry(Decider& decider) : decider_(decider) {}

  const Decider& decider() const { return decider_; }

  /// Whether the callback and then its restrictions let the call do this. If not, the handler must
  /// answer EACCES. If so, the policy still has its say.
  bool admits(const TrappedCall& trapped, CallQuestion question);
  /// The same for the restrictions alone.
  bool is_unrestricted(const TrappedCall& trapped, const CallQuestion& question) const;

  /// Whether the callback hears of `op`, and has said nothing about this call.
  bool is_yet_to_ask(Op op) const;
  /// Whether a refusal would only be for now.
  bool is_open() const { return open_.has_value(); }
  /// Takes the place of the answer EACCES.
  void refuse(const TrappedCall& trapped);
  void note(CallQuestion question, int error) { answers_.emplace_back(std::move(question), error); }

 private:
  Decider& decider_;
  std::vector<std::pair<CallQuestion, int>> answers_;  ///< each with its errno, or 0
  std::optional<CallQuestion> open_;
  int error_ = EACCES;
};

}  // namespace assay
