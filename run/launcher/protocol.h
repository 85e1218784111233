#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "run/notice.h"
#include "run/outcome.h"

// What libassay and its launcher tell each other. The channel is a stream socket that carries a
// request, the command's descriptors, and a reply. After `Started`, a second reply says how the
// command ended. Then the launcher exits, or sends one byte and awaits another request.
// When the library shuts its end of the lifeline, the command is killed.

namespace assay::launcher {

constexpr int kChannel = 3;
constexpr int kLifeline = 4;
constexpr int64_t kDefaultDeadlineMs = 5000;
constexpr int64_t kLongestDeadlineMs = int64_t{24} * 3600 * 1000;

enum class Job { Check, Validate, Run };
Names names_of(Job);

struct Request {
  Job job = Job::Check;
  std::string policy;  ///< from `pack`
  bool fail_closed = true;
  std::string directory;  ///< empty for the current one
  std::vector<std::string> environment;
  std::vector<std::string> own_variables;  ///< HOME and USER for the policy, if not those above
  std::vector<std::string> command;
  std::vector<int> descriptors;  ///< the numbers that the command has them under, sorted
  int64_t timeout_ms = 0;        ///< zero is none
  std::string audit_log;
  bool log_denials = false;
  bool stays = false;         ///< asks the launcher to await another request
  std::string own_directory;  ///< the caller's, if the launcher may have started in another
  std::vector<std::string> upstream_variables;  ///< the caller's, which are not for the command
  /// What a callback decides. For a run, the last of `descriptors` is then the way to it, and not
  /// the command's.
  Flags<Op> decided;
  int64_t deadline_ms = kDefaultDeadlineMs;  ///< for each of its verdicts

  bool operator==(const Request&) const = default;
};

struct Reply {
  Result result = Result::Failed;
  int value = 0;  ///< the exit status or the signal
  Notices notices;
};

/// The policy as text, with the places that its parts were first read from.
std::string pack(Policy policy);
/// Throws SetupError if `packed` is damaged.
std::optional<Policy> unpack(std::string_view packed, Diagnostics& diagnostics);

/// Return false if the other end is closed. They never raise SIGPIPE.
bool send(int channel, Request request);
bool send(int channel, Reply reply);
bool send_readiness(int channel);

/// Return false if the other end is closed, or if `peer`, a pidfd, shows that it has ended.
/// Throw SetupError if it speaks another version, or if the message is damaged.
bool receive(int channel, Request& request);
bool receive(int channel, int peer, Reply& reply);
bool receive_readiness(int channel, int peer);

}  // namespace assay::launcher
