#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cli/command_line.h"
#include "policy/language/policy.h"

namespace assay {

class PlanCache;

struct RuleFlag {
  std::string flag;
  Rights rights;
  std::string path;
};

/// What `assay sandbox` was asked to do.
struct SandboxRequest {
  std::vector<std::string> policies;
  std::vector<RuleFlag> rules;
  std::optional<Backend> backend;
  std::vector<std::string> backend_arguments;
  std::optional<Baseline> baseline;
  std::optional<NetMode> net;
  std::vector<std::string> connect;
  std::vector<std::string> bind;
  bool fail_closed = false;
  bool audit = false;
  bool log_denials = false;
  std::optional<std::string> audit_log;
  bool env_strict = false;
  bool env_passthrough = false;
  std::vector<std::string> env_allow;
  std::vector<std::pair<std::string, std::string>> env_set;
  std::optional<std::string> workdir;
  Limits limits;
  std::vector<int> kept_descriptors;
  bool dry_run = false;
  bool transaction = false;
  std::optional<std::string> keep_changes;  ///< absolute
  bool verbose = false;
  bool quiet = false;
  std::vector<std::string> command;
  std::span<char> command_line;
  PlanCache* plans = nullptr;  ///< for a process that will launch again

  bool wants_layer() const { return dry_run || transaction || keep_changes; }
};

/// Adds the options for where and how long a command runs, and with what.
void add_process_options(CommandLine& line, SandboxRequest& request);
void add_environment_options(CommandLine& line, SandboxRequest& request);

SandboxRequest parse_sandbox_options(CommandLine& line);

}  // namespace assay
