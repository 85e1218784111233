#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "policy/diagnostic.h"
#include "policy/import/settings_root.h"
#include "policy/language/policy.h"

namespace assay {

/// The policy formats of other sandboxes.
enum class ForeignFormat { Landlockconfig, Sandlock, ClaudeSettings, AssayV1, Srt, Codex, Nono };
Names names_of(ForeignFormat);

/// The policy that comes closest to `bytes`, or nothing and an error. What it leaves out is named
/// in `not-imported` warnings, and what it allows beyond the original in `imported-wider` ones.
/// `root` is for the settings of Claude Code and Codex.
std::optional<Policy> import_policy(ForeignFormat format, const std::string& file,
                                    std::string_view bytes, Diagnostics& diagnostics,
                                    const SettingsRoot& root = {});

/// The format of `bytes`, if they have its telltale keys. A misspelt Assay policy has none.
std::optional<ForeignFormat> detect_foreign_format(std::string_view bytes);

/// The same, with an error that says why there is none.
std::optional<ForeignFormat> require_foreign_format(const std::string& file, std::string_view bytes,
                                                    Diagnostics& diagnostics);

}  // namespace assay
