#include "policy/import/settings_root.h"

#include <boost/filesystem/operations.hpp>

#include "policy/language/policy.h"

namespace assay {
namespace {

namespace fs = boost::filesystem;

bool is_same(const fs::path& a, const fs::path& b) {
  boost::system::error_code error;
  return fs::equivalent(a, b, error);
}

std::string rule_path_of(const fs::path& directory) {
  boost::system::error_code error;
  return literal_path(fs::canonical(directory, error).string());
}

fs::path path_named(const std::string& file) { return file == "-" ? "/dev/stdin" : file; }

fs::path directory_of(const fs::path& file) {
  boost::system::error_code error;
  return fs::absolute(file, fs::current_path(error)).parent_path();
}

bool is_stream(const fs::path& file) {
  boost::system::error_code error;
  const fs::path real = fs::canonical(directory_of(file), error);
  return !fs::is_regular_file(file, error) || real == "/dev" || real.string().starts_with("/proc/");
}

}  // namespace

SettingsRoot claude_settings_root(const std::string& file, const std::string& home,
                                  const std::string& config_directory) {
  // By identity, since the user's file is often a link into a repository of dotfiles.
  const fs::path named = path_named(file);
  if (!config_directory.empty() && is_same(named, fs::path(config_directory) / "settings.json")) {
    return {rule_path_of(config_directory)};
  }
  if (!home.empty() && is_same(named, fs::path(home) / ".claude/settings.json")) {
    return {"${HOME}/.claude"};
  }

  boost::system::error_code error;
  const fs::path directory = directory_of(named);
  const fs::path real = fs::canonical(directory, error);
  const std::string name = named.filename().string();
  SettingsRoot root;
  if (is_stream(named)) {
    root.doubt = "a stream is taken for a project's settings";
  } else if (name == "managed-settings.json" || real.filename() == "managed-settings.d") {
    root.doubt = "managed settings are taken to start at the project";
  } else if ((name == "settings.json" || name == "settings.local.json") &&
             (directory.filename() == ".claude" || real.filename() == ".claude")) {
    if (!is_same(directory, ".claude")) root.doubt = "the file is taken for a project's settings";
  } else {
    if (!is_same(directory, ".")) root.path = rule_path_of(directory);
    root.doubt = "the file is taken for one that is passed with --settings";
  }
  return root;
}

SettingsRoot codex_settings_root(const std::string& file) {
  const fs::path named = path_named(file);
  if (is_stream(named)) return {"${CWD}/.codex", "a stream is taken for a project's settings"};
  return {rule_path_of(directory_of(named))};
}

}  // namespace assay
