#pragma once

#include <optional>
#include <string>

#include "cli/options/command_line.h"
#include "compiler/root/root.h"
#include "policy/diagnostic.h"

// What the commands work on: a policy, and the machine that it is judged on.

namespace assay {

/// Loads a policy that is given as an operand: as `--policy` would, or "-".
std::optional<Policy> load_operand(const std::string& operand, Diagnostics& diagnostics);

/// The policies that a command is to check.
class PolicyOperands {
 public:
  /// Declares the operands as `name`, and --also-extending.
  PolicyOperands(CommandLine& line, const std::string& name);
  PolicyOperands(const PolicyOperands&) = delete;
  PolicyOperands& operator=(const PolicyOperands&) = delete;

  /// After the line has been parsed.
  std::vector<std::string> all() const;

 private:
  std::string name_;
  std::vector<std::string> given_;
  bool also_extending_ = false;
};

/// The real disk, on which a long walk shows its progress.
const FileSystem& host_disk();
/// That, or with `is_static` a disk of which nothing is known.
const FileSystem& disk_for(bool is_static);

/// This machine, or with `is_static` one of which nothing is known.
struct Machine : View {
  explicit Machine(bool is_static);
  /// The `host` as the command of `policy` would see it.
  Machine(const Machine& host, Policy& policy, Diagnostics& diagnostics)
      : View(view_for(policy, host.context, host.fs, diagnostics)) {}

  /// If `path` names a descriptor, as /dev/stdout does, lets the command inherit ours.
  void pass_descriptor(const std::string& path, const Span& span, Diagnostics& diagnostics);
};

}  // namespace assay
