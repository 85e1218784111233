#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "policy/language/policy.h"

// What the supervisor and the library tell each other about a callback, on a socket of their own.
// The launcher's request has shown by then that both are of one version.

namespace assay::callback {

// A verdict is one of these, or an errno.
constexpr int kAllow = 0;
constexpr int kDeny = -1;
constexpr int kAudit = -2;

/// What a call is about to do.
struct Event {
  Op op = Op::Read;
  std::string path;
  std::string host;
  uint16_t port = 0;
  std::vector<std::string> arguments;
  bool denied = false;  ///< by the policy
  pid_t pid = 0;
  pid_t parent_pid = 0;

  bool operator==(const Event&) const = default;
};

/// From the supervisor: an event to decide, or else how the order `id` went.
struct News {
  uint64_t id = 0;
  bool is_event = false;
  Event event;
  std::string error;  ///< empty if the order is in force
  std::string hint;
};

/// From the library.
struct Order {
  enum class Kind {
    Verdict,  ///< `number`, on the event `id`
    DenyPath,
    AllowPath,
    RestrictNetwork,  ///< for the process `number`, or with 0 for all
    GrantNetwork,
    RestrictMemory,
    RestrictProcesses,
  };

  Kind kind = Kind::Verdict;
  uint64_t id = 0;
  int64_t number = 0;
  std::vector<std::string> texts;
};
Names names_of(Order::Kind);

/// The errno with which a call fails on `verdict`, or 0. What is no verdict denies.
int error_of(int64_t verdict);

std::string framed(News news);
std::string framed(Order order);

/// Gathers the bytes of a stream into messages.
class Inbox {
 public:
  /// Reads once, with recv's `flags`. Returns false if the other end is closed.
  bool fill(int channel, int flags);

  /// Return false until a whole message has come. Throw SetupError if it is damaged.
  bool take(News& news);
  bool take(Order& order);

 private:
  std::optional<std::string> next();

  std::string bytes_;
};

}  // namespace assay::callback
