#pragma once

#include <string>
#include <string_view>

#include "cli/options/command_line.h"
#include "policy/language/policy.h"

namespace assay {

/// Where a command puts the policy that it makes: `-o FILE`, with `--force` to replace one.
class OutputFile {
 public:
  /// Declares the options. `usual` is the file to use without `-o`; "-" is standard output.
  OutputFile(CommandLine& line, std::string usual);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  bool is_standard_output() const { return path_ == "-"; }

  /// Throws SetupError if `write` would refuse, so that no work is wasted. Call it before changing
  /// directory.
  void check();
  /// Says where it went. After a failure, which throws SetupError, an old file is still whole.
  void write(std::string_view text) const;
  /// Leaves the defaults out. YAML starts with `comments`.
  void write(const Policy& policy, OutputFormat format, const std::string& comments = "") const;

 private:
  std::string path_;
  bool force_ = false;
};

}  // namespace assay
