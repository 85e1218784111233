#include "policy/import/import.h"

#include <algorithm>
#include <iterator>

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
  const size_t first = source.text.find_first_not_of(" \t\n");
  return first != std::string::npos && source.text[first] == '{' ? Syntax::Json : Syntax::Toml;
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
    case ForeignFormat::AssayV1: break;
  }
  return from_assay_v1(ForeignDocument(source, Syntax::Yaml).root(), diagnostics);
}

std::optional<ForeignFormat> format_of(const Node& root, Syntax syntax) {
  const auto has_any = [&](std::initializer_list<std::string_view> keys) {
    return std::ranges::any_of(keys, [&](std::string_view key) { return member(root, key); });
  };
  const Node* version = member(root, "api_version");
  if (version != nullptr && version->text == "assay/v1") return ForeignFormat::AssayV1;
  if (syntax == Syntax::Yaml || has_any({"fs", "net", "version", "extends"})) return std::nullopt;
  if (has_any({"ruleset", "pathBeneath", "path_beneath", "netPort", "net_port"})) {
    return ForeignFormat::Landlockconfig;
  }
  if (syntax == Syntax::Json) {
    const Node* sandbox = member(root, "sandbox");
    const bool block = sandbox != nullptr && sandbox->kind == Node::Kind::Map;
    if (block && member(*sandbox, "fs") == nullptr) return ForeignFormat::ClaudeSettings;
    return std::nullopt;
  }
  for (size_t i = 0; i < root.children.size(); i += 2) {
    const std::string& key = root.children[i]->text;
    if (key != "env" && is_sandlock_key(key)) return ForeignFormat::Sandlock;
  }
  return std::nullopt;
}

}  // namespace

Names names_of(ForeignFormat /*unused*/) {
  static constexpr std::string_view kNames[] = {"landlockconfig", "sandlock", "claude-settings",
                                                "assay-v1"};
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
  for (const bool yaml : {false, true}) {
    try {
      const auto source = source_of("", bytes);
      if (yaml && source->text.find("api_version") == std::string::npos) break;
      const Syntax syntax = yaml ? Syntax::Yaml : json_or_toml(*source);
      return format_of(ForeignDocument(source, syntax).root(), syntax);
    } catch (const FatalDiagnostic&) {
      continue;
    }
  }
  return std::nullopt;
}

}  // namespace assay
