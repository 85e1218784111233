#pragma once

#include "cli/options/command_line.h"
#include "run/run.h"

namespace assay {

/// What diagnostics call the place of a setting that came from the command line.
constexpr const char* kFlagSource = "<flags>";

/// The command after "--", and the options for where and how long it runs, and with what.
class RunOptions {
 public:
  /// Declares the options. Those that are no part of a policy go straight into `request`.
  RunOptions(CommandLine& line, RunRequest& request);
  RunOptions(const RunOptions&) = delete;
  RunOptions& operator=(const RunOptions&) = delete;

  void apply_to(Policy& policy) const;

 private:
  void add_environment_options(CommandLine& line);
  void add_process_options(CommandLine& line, RunRequest& request);
  void add_appearance_options(CommandLine& line);

  bool env_strict_ = false;
  bool env_passthrough_ = false;
  EnvPolicy env_;
  Limits limits_;
  Appearance appearance_;
  bool time_frozen_ = false;
  bool remap_ports_ = false;
};

}  // namespace assay
