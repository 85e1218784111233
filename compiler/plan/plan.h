#pragma once

#include <string>
#include <vector>

#include "compiler/host/abi.h"
#include "compiler/host/capabilities.h"
#include "compiler/lower/deny_automaton.h"
#include "compiler/lower/environment.h"
#include "compiler/lower/limits.h"
#include "compiler/lower/syscall_lists.h"
#include "compiler/rules/command.h"
#include "compiler/rules/conflicts.h"
#include "compiler/rules/network.h"
#include "compiler/rules/resolved_rule.h"

namespace assay {

enum class FileMode {
  Enforce,
  Audit,     ///< as the user asked
  Degraded,  ///< audit, because the rules cannot be enforced
};

/// One Landlock rule. On a directory it holds for everything beneath.
struct Grant {
  std::string path;
  bool directory = false;
  Accesses accesses;
  size_t rule = 0;
  bool listed = false;  ///< found by listing a directory, and no loss if it has gone since
  int descriptor = -1;  ///< stands in for the path
};

/// A mount that takes rights away from a path and everything beneath it.
struct Mask {
  std::string path;
  Rights denied;  ///< with `Read`, the path is covered up altogether
};

/// One Landlock rule for TCP.
struct PortGrant {
  Direction direction;
  uint16_t port;

  auto operator<=>(const PortGrant&) const = default;
};

/// The calls that the supervisor judges and then makes itself, in the command's stead.
struct Mediation {
  bool sockets = false;  ///< connect, and sending to an address
  bool listen = false;
  bool metadata = false;
  bool forks = false;      ///< only counted, and then let go on
  bool processes = false;  ///< calls that change another process, judged by its id and let go on

  /// Whether the supervisor needs the command's memory and descriptors.
  bool reaches_in() const { return sockets || listen || metadata; }
  bool any() const { return reaches_in() || forks || processes; }
};

/// Another program that builds the sandbox.
struct Wrapper {
  std::string program;
  std::vector<std::string> arguments;
  std::string profile;  ///< text that it reads from `profile_path`
  std::string profile_path;
  std::string inner;          ///< this program, which the wrapper starts inside
  std::vector<Place> excess;  ///< the file accesses that it lets through against the policy
};

/// Everything that one launch will do, as plain data.
struct Plan {
  std::string name;
  Backend backend = Backend::Landlock;
  Baseline baseline = Baseline::System;
  Capabilities capabilities;
  std::vector<ResolvedRule> rules;
  std::vector<Conflict> conflicts;

  FileMode files = FileMode::Enforce;
  Handled handled;  ///< all zero when there is no Landlock ruleset
  std::vector<Grant> grants;
  std::vector<Mask> masks;                 ///< parents first
  std::vector<std::string> pins;           ///< directories above masks, which must not be renamed
  std::vector<std::string> sealed;         ///< denied directories into which nothing may be moved
  std::optional<DenyAutomaton> automaton;  ///< for the BPF-LSM program, if there is to be one
  bool guard_truncate = false;             ///< seccomp stands in for Landlock's truncate right
  bool guard_listen = false;   ///< seccomp refuses listen, for want of a supervisor to judge it
  bool opens_devices = false;  ///< other than terminals and the likes of /dev/null
  NetRules net;
  Fidelity net_fidelity = Fidelity::Exact;
  std::vector<PortGrant> ports;
  Mediation mediated;
  uint16_t proxy_port = 0;  ///< of Assay's own proxy, if there is to be one
  std::vector<Gap> gaps;

  PlannedLimits limits;
  SyscallRules syscalls;
  std::optional<std::vector<ResolvedRule>> expected_programs;  ///< under `commands.mode: warn`
  std::string command_list;                                    ///< "file:line" of `commands.allow`
  ProcessSwitches process;
  bool confined =
      true;  ///< false under `commands.unsandboxed`, which leaves limits and environment
  std::optional<Wrapper> wrapper;

  std::string cwd;
  Environment environment;
  Command command;
};

}  // namespace assay
