#include "policy/import/import.h"

#include <algorithm>
#include <iterator>

#include "base/path.h"
#include "base/text.h"
#include "policy/import/formats.h"
#include "policy/input_limits.h"
#include "policy/yaml/decode.h"

namespace assay {
namespace {

std::shared_ptr<const Source> source_of(const std::string& file, std::string_view bytes) {
  if (bytes.size() > kMaxPolicyBytes) exceed(Limit::Bytes, start_of(file));
  return decode(file, bytes);
}

Syntax json_or_toml(const Source& source) {
  // A slash starts a comment.
  const size_t first = source.text.find_first_not_of(" \t\n");
  return source.text.find_first_of("{/") == first && first != std::string::npos ? Syntax::Json
                                                                                : Syntax::Toml;
}

Policy convert(ForeignFormat format, const std::shared_ptr<const Source>& source,
               const SettingsRoot& root, Diagnostics& diagnostics) {
  switch (format) {
    case ForeignFormat::Landlockconfig: {
      const Syntax syntax = json_or_toml(*source);
      return from_landlockconfig(ForeignDocument(source, syntax).root(), syntax, diagnostics);
    }
    case ForeignFormat::Sandlock:
      return from_sandlock(ForeignDocument(source, Syntax::Toml).root(), diagnostics);
    case ForeignFormat::ClaudeSettings:
      return from_claude_settings(ForeignDocument(source, Syntax::Json).root(), root, diagnostics);
    case ForeignFormat::Srt:
      return from_srt(ForeignDocument(source, Syntax::Json).root(), diagnostics);
    case ForeignFormat::Codex:
      return from_codex(ForeignDocument(source, Syntax::Toml).root(), root, diagnostics);
    case ForeignFormat::Nono:
      return from_nono(ForeignDocument(without_comments(*source), Syntax::Json).root(),
                       diagnostics);
    case ForeignFormat::AssayV1: break;
  }
  return from_assay_v1(ForeignDocument(source, Syntax::Yaml).root(), diagnostics);
}

/// Keys that only one format has, with spaces between them and dots between their sections.
struct Telltales {
  ForeignFormat format;
  Syntax syntax;
  std::string_view keys;
};

constexpr Telltales kTelltales[] = {
    {ForeignFormat::Landlockconfig, Syntax::Json, "abi ruleset pathBeneath netPort"},
    {ForeignFormat::Landlockconfig, Syntax::Toml, "abi ruleset path_beneath net_port"},
    {ForeignFormat::ClaudeSettings, Syntax::Json,
     "sandbox permissions.allow permissions.deny permissions.ask permissions.defaultMode "
     "permissions.additionalDirectories permissions.disableBypassPermissionsMode"},
    {ForeignFormat::Srt, Syntax::Json,
     "network.allowedDomains network.deniedDomains filesystem.allowWrite filesystem.denyWrite "
     "filesystem.allowRead filesystem.denyRead"},
    {ForeignFormat::Nono, Syntax::Json,
     "meta.name workdir.access groups.include groups.exclude security.groups filesystem.allow "
     "filesystem.read filesystem.write filesystem.deny filesystem.allow_file filesystem.read_file "
     "network.block network.allow_domain network.network_profile environment.allow_vars "
     "policy.add_deny_access platform_overrides"},
    {ForeignFormat::Codex, Syntax::Toml,
     "sandbox_mode sandbox_workspace_write default_permissions permissions approval_policy "
     "shell_environment_policy profiles projects mcp_servers model model_provider features"},
};

bool has_any(const Node& root, std::string_view keys) {
  while (!keys.empty()) {
    const Node* node = &root;
    for (std::string_view key = take_until(keys, ' '); node != nullptr && !key.empty();) {
      node = member(*node, take_until(key, '.'));
    }
    if (node != nullptr) return true;
  }
  return false;
}

/// Nothing if the file has the keys of no format, or of several.
std::optional<ForeignFormat> format_of(const Node& root, Syntax syntax) {
  const Node* version = member(root, "api_version");
  if (version != nullptr && version->text == "assay/v1") return ForeignFormat::AssayV1;
  if (syntax == Syntax::Yaml || has_any(root, "fs net version sandbox.fs")) return std::nullopt;
  std::optional<ForeignFormat> found;
  for (const Telltales& telltales : kTelltales) {
    if (telltales.syntax != syntax || !has_any(root, telltales.keys)) continue;
    if (found) return std::nullopt;
    found = telltales.format;
  }
  if (found != ForeignFormat::Nono && has_any(root, "extends")) return std::nullopt;
  for (size_t i = 0; !found && syntax == Syntax::Toml && i < root.children.size(); i += 2) {
    const std::string& key = root.children[i]->text;
    if (key != "env" && is_sandlock_key(key)) found = ForeignFormat::Sandlock;
  }
  return found;
}

/// Throws FatalDiagnostic if the text cannot be read in the syntax that it seems to have.
std::optional<ForeignFormat> format_of(const std::shared_ptr<const Source>& source) {
  const Syntax syntax = json_or_toml(*source);
  try {
    const ForeignDocument document(syntax == Syntax::Json ? without_comments(*source) : source,
                                   syntax);
    return format_of(document.root(), syntax);
  } catch (const FatalDiagnostic&) {
    if (source->text.find("api_version") == std::string::npos) throw;
  }
  return format_of(ForeignDocument(source, Syntax::Yaml).root(), Syntax::Yaml);
}

}  // namespace

Names names_of(ForeignFormat /*unused*/) {
  static constexpr std::string_view kNames[] = {
      "landlockconfig", "sandlock", "claude-settings", "assay-v1", "srt", "codex", "nono"};
  return kNames;
}

std::optional<Policy> import_policy(ForeignFormat format, const std::string& file,
                                    std::string_view bytes, Diagnostics& diagnostics,
                                    const SettingsRoot& root) {
  Diagnostics found;
  std::optional<Policy> policy;
  try {
    policy = convert(format, source_of(file, bytes), root, found);
  } catch (FatalDiagnostic& fatal) {
    found.push_back(std::move(fatal.diagnostic));
  }
  if (has_errors(found)) {
    // The warnings describe a result, and there is none.
    policy.reset();
    std::erase_if(found, [](const Diagnostic& d) { return d.severity != Severity::Error; });
  }
  tidy(found);
  std::ranges::move(found, std::back_inserter(diagnostics));
  return policy;
}

std::optional<ForeignFormat> detect_foreign_format(std::string_view bytes) {
  Diagnostics ignored;
  return require_foreign_format("", bytes, ignored);
}

std::optional<ForeignFormat> require_foreign_format(const std::string& file, std::string_view bytes,
                                                    Diagnostics& diagnostics) {
  try {
    if (const std::optional<ForeignFormat> format = format_of(source_of(file, bytes)))
      return format;
  } catch (FatalDiagnostic& fatal) {
    // Whatever is not JSON was tried as TOML, and may never have been meant as that.
    const bool guessed = fatal.diagnostic.message.starts_with("Invalid TOML");
    if (!guessed || file.ends_with(".toml")) {
      diagnostics.push_back(std::move(fatal.diagnostic));
      return std::nullopt;
    }
  }
  diagnostics.emplace_back(Code::MissingKey, start_of(file),
                           "Cannot tell the format of this file from its keys",
                           fmt::format("name it with --from: {}; an Assay policy needs no import",
                                       join(names_of(ForeignFormat{}), ", ")));
  return std::nullopt;
}

}  // namespace assay
