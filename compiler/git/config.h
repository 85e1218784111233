#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/host/resolver.h"

namespace assay {

constexpr size_t kMaxGitConfigSize = size_t{1} << 20U;

struct GitSetting {
  std::string key;  ///< "section.name" or "section.Subsection.name"
  std::optional<std::string> value;

  bool operator==(const GitSetting&) const = default;
};
using GitSettings = std::vector<GitSetting>;

/// The settings in a file of git-config(1)'s syntax, or nothing if git would refuse it.
std::optional<GitSettings> parse_git_config(std::string_view text);

/// Settings from several files, with those that they include on any condition.
class GitConfig {
 public:
  GitConfig(Resolver& resolver, std::string home) : resolver_(&resolver), home_(std::move(home)) {}

  void read(const std::string& file, int depth = 0);

  /// The paths that `key` is set to, in order. A relative one starts at `directory`.
  std::vector<std::string> paths(std::string_view key, std::string_view directory) const;

  /// Each file that was asked for or included, whether or not it exists.
  const std::vector<std::string>& files() const { return files_; }

 private:
  std::string path_in(std::string_view value, std::string_view directory) const;

  Resolver* resolver_;
  std::string home_;
  std::vector<std::string> files_;
  GitSettings settings_;  ///< those with a value
  size_t bytes_read_ = 0;
};

/// The system's settings and the user's.
GitConfig read_user_git_config(const std::vector<std::string>& environment, const std::string& home,
                               Resolver& resolver);

/// The directory in which git looks for the user's `config`, `ignore` and `attributes`.
std::string user_git_directory(const std::vector<std::string>& environment,
                               const std::string& home);

}  // namespace assay
