#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "policy/diagnostic.h"
#include "policy/import/claude_scope.h"
#include "policy/language/policy.h"

namespace assay {

/// The policy formats of other sandboxes.
enum class ForeignFormat { Landlockconfig, Sandlock, ClaudeSettings, AssayV1 };
Names names_of(ForeignFormat);

/// The policy that comes closest to `bytes`, or nothing and an error. What it leaves out is named
/// in `not-imported` warnings, and what it allows beyond the original in `imported-wider` ones.
/// `root` is for Claude Code's settings.
std::optional<Policy> import_policy(ForeignFormat format, const std::string& file,
                                    std::string_view bytes, Diagnostics& diagnostics,
                                    const SettingsRoot& root = {});

/// The format of `bytes`, if they have its telltale keys. A misspelt Assay policy has none.
std::optional<ForeignFormat> detect_foreign_format(std::string_view bytes);

}  // namespace assay
