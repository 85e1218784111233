#include "compiler/git/inert_settings.h"

#include <algorithm>
#include <set>

#include "compiler/git/config.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

// clang-format off
constexpr std::string_view kPlainKeys[] = {
    "user.name", "user.email", "pull.rebase", "pull.ff", "push.default", "push.autosetupremote",
    "branch.*.merge", "branch.*.rebase", "branch.*.description",
    "remote.*.fetch", "remote.*.tagopt", "remote.*.prune", "submodule.*.active",
    "core.sparsecheckout", "core.sparsecheckoutcone", "index.sparse", "extensions.worktreeconfig",
};
constexpr std::string_view kRemoteKeys[] = {
    "branch.*.remote", "branch.*.pushremote", "remote.pushdefault",
};
constexpr std::string_view kUrlKeys[] = {"remote.*.url", "remote.*.pushurl", "submodule.*.url"};
// clang-format on

bool is_made_of(std::string_view text, std::string_view marks) {
  return !text.empty() && !text.starts_with('-') && std::ranges::all_of(text, [&](unsigned char c) {
    return std::isalnum(c) != 0 || marks.find(static_cast<char>(c)) != std::string_view::npos;
  });
}

/// A push to a path runs that repository's hooks, and another scheme runs a helper of its name.
bool is_remote_url(std::string_view url) {
  for (const std::string_view scheme : {"https://", "http://", "ssh://", "git://"}) {
    if (url.starts_with(scheme)) return is_made_of(url.substr(scheme.size()), "-._~:@/%+");
  }
  const std::string_view host = take_until(url, ':');  // as in user@host:path
  return is_made_of(host, "-._@") && !url.starts_with("//") && is_made_of(url, "-._~/%+");
}

bool has_inert_value(const GitSetting& setting) {
  const std::string value = setting.value.value_or("");
  if (matches_any(kUrlKeys, setting.key)) return is_remote_url(value);
  // Git takes anything with a slash or a colon for an address.
  return !matches_any(kRemoteKeys, setting.key) || (is_made_of(value, "-._") && value != "..");
}

bool has_inert_key(const GitSetting& setting) {
  return matches_any(kPlainKeys, setting.key) || matches_any(kRemoteKeys, setting.key) ||
         matches_any(kUrlKeys, setting.key);
}

/// Versions of git differ on what these mean.
bool has_odd_byte(std::string_view text) {
  for (size_t i = 0; i < text.size(); ++i) {
    const bool usual = text[i] == '\t' || text[i] == '\n' || text.substr(i, 2) == "\r\n";
    if (static_cast<unsigned char>(text[i]) < ' ' && !usual) return true;
  }
  return false;
}

}  // namespace

std::set<std::string> remotes_without_url(std::string_view config) {
  const GitSettings settings = parse_git_config(config).value_or(GitSettings());
  std::set<std::string> names{"origin"};
  for (const GitSetting& setting : settings) {
    if (matches_any(kRemoteKeys, setting.key)) names.insert(setting.value.value_or(""));
  }
  constexpr std::string_view kLead = "remote.";
  for (const auto& [key, value] : settings) {
    if (glob_matches("remote.*.url", key))
      names.erase(key.substr(kLead.size(), key.rfind('.') - kLead.size()));
  }
  return names;
}

bool is_inert_change(std::string_view before, std::string_view after) {
  std::optional<GitSettings> old = parse_git_config(before);
  std::optional<GitSettings> now = parse_git_config(after);
  if (!old || !now || has_odd_byte(after)) return false;
  // An address that the user gave may stay, or move to a remote or a branch of another name.
  std::set<std::optional<std::string>> known;
  for (const GitSetting& setting : *old) {
    if (matches_any(kUrlKeys, setting.key) || matches_any(kRemoteKeys, setting.key))
      known.insert(setting.value);
  }
  std::erase_if(*old, has_inert_key);
  std::erase_if(*now, [&](const GitSetting& setting) {
    return has_inert_key(setting) && (has_inert_value(setting) || known.contains(setting.value));
  });
  return *old == *now;
}

}  // namespace assay
