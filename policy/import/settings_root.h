#pragma once

#include <string>

namespace assay {

/// Where the relative paths of a settings file start, which depends on where the file is.
struct SettingsRoot {
  std::string path = "${CWD}";  ///< as in a rule
  std::string doubt;            ///< what was assumed, if the file's place does not settle it
};

/// Tells the scope of `file` from its place on the disk. "-" is standard input.
/// `config_directory` is CLAUDE_CONFIG_DIR; that and `home` may be empty.
SettingsRoot claude_settings_root(const std::string& file, const std::string& home,
                                  const std::string& config_directory);

/// The directory of `file`, where Codex starts them.
SettingsRoot codex_settings_root(const std::string& file);

}  // namespace assay
