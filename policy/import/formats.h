#pragma once

#include "policy/import/foreign_document.h"
#include "policy/import/settings_root.h"
#include "policy/language/policy.h"

// One converter a format. Each may throw FatalDiagnostic, and its result is void after an error.

namespace assay {

Policy from_landlockconfig(const Node& root, Syntax syntax, Diagnostics& diagnostics);
Policy from_sandlock(const Node& root, Diagnostics& diagnostics);
Policy from_claude_settings(const Node& root, const SettingsRoot& start, Diagnostics& diagnostics);
Policy from_assay_v1(const Node& root, Diagnostics& diagnostics);
Policy from_srt(const Node& root, Diagnostics& diagnostics);
Policy from_codex(const Node& root, const SettingsRoot& start, Diagnostics& diagnostics);
Policy from_nono(const Node& root, Diagnostics& diagnostics);

/// Whether `key` belongs at the top of a Sandlock profile, in either form.
bool is_sandlock_key(std::string_view key);

}  // namespace assay
