#include "compiler/git/config.h"

#include <algorithm>
#include <utility>

#include "compiler/rules/environment.h"

namespace assay {
namespace {

constexpr int kDeepestInclude = 10;  // as in git
constexpr size_t kMostFiles = 256;

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }
bool is_letter(char c) { return lower(c) >= 'a' && lower(c) <= 'z'; }
bool is_in_name(char c) { return is_letter(c) || (c >= '0' && c <= '9') || c == '-'; }

class Parser {
 public:
  explicit Parser(std::string_view text) : rest_(text) {
    if (rest_.starts_with("\xEF\xBB\xBF")) rest_.remove_prefix(3);
  }

  std::optional<GitSettings> run() && {
    while (!rest_.empty()) {
      const char c = next();
      if (c == '#' || c == ';') {
        take_until(rest_, '\n');
      } else if (c != '\n' && !is_blank(c) && !(c == '[' ? read_section() : read_setting(c))) {
        return std::nullopt;
      }
    }
    return std::move(settings_);
  }

 private:
  /// The end of the text reads as the end of a line, and so does CR LF.
  char next() {
    if (rest_.starts_with("\r\n")) rest_.remove_prefix(1);
    if (rest_.empty()) return '\n';
    const char c = rest_.front();
    rest_.remove_prefix(1);
    return c;
  }

  bool read_section() {
    section_.clear();
    char c = next();
    for (; is_in_name(c) || c == '.'; c = next()) section_ += lower(c);
    if (!is_blank(c)) return c == ']' && !section_.empty();
    while (is_blank(c)) c = next();
    if (c != '"') return false;
    section_ += '.';
    while ((c = next()) != '"') {
      if (c == '\\') c = next();
      if (c == '\n') return false;
      section_ += c;
    }
    return next() == ']';
  }

  bool read_setting(char c) {
    // Each key repeats its section, so a small file could otherwise fill the memory.
    spent_ += section_.size();
    if (!is_letter(c) || spent_ > 16 * kMaxGitConfigSize) return false;
    GitSetting& setting = settings_.emplace_back(GitSetting{section_ + "."});
    for (; is_in_name(c); c = next()) setting.key += lower(c);
    while (c == ' ' || c == '\t') c = next();
    return c == '\n' || (c == '=' && read_value(setting.value.emplace()));
  }

  bool read_value(std::string& value) {
    std::string blanks;
    bool quoted = false;
    for (char c = next(); c != '\n'; c = next()) {
      if (!quoted && (c == '#' || c == ';')) {
        take_until(rest_, '\n');
        return true;
      }
      if (!quoted && is_blank(c)) {
        if (!value.empty()) blanks += c;
        continue;
      }
      value += std::exchange(blanks, "");
      if (c == '"') {
        quoted = !quoted;
      } else if (c != '\\') {
        value += c;
      } else if (!read_escape(value)) {
        return false;
      }
    }
    return !quoted;
  }

  bool read_escape(std::string& value) {
    const char c = next();
    const size_t which = std::string_view("tbn\\\"").find(c);
    if (which != std::string_view::npos) value += "\t\b\n\\\""[which];
    return which != std::string_view::npos || c == '\n';
  }

  std::string_view rest_;
  std::string section_;
  size_t spent_ = 0;
  GitSettings settings_;
};

}  // namespace

std::optional<GitSettings> parse_git_config(std::string_view text) { return Parser(text).run(); }

void GitConfig::read(const std::string& file, int depth) {
  if (file.empty() || depth > kDeepestInclude || files_.size() == kMostFiles) return;
  files_.push_back(file);
  const Resolution found = resolver_->resolve(file);
  if (found.status.kind != FileKind::File || bytes_read_ > 3 * kMaxGitConfigSize) return;
  const std::string text = resolver_->fs().read(found.path, 0, kMaxGitConfigSize);
  bytes_read_ += text.size();
  for (GitSetting& setting : parse_git_config(text).value_or(GitSettings())) {
    const std::string& key = setting.key;
    if (key == "include.path" || (key.starts_with("includeif.") && key.ends_with(".path")))
      read(path_in(setting.value.value_or(""), parent_of(file)), depth + 1);
    if (setting.value) settings_.push_back(std::move(setting));
  }
}

std::string GitConfig::path_in(std::string_view value, std::string_view directory) const {
  value = take_until(value, '\0');
  if (value.starts_with("~/"))
    return home_.starts_with('/') ? child_of(home_, value.substr(2)) : "";
  return value.empty() ? "" : absolute_from(directory, value);
}

std::vector<std::string> GitConfig::paths(std::string_view key, std::string_view directory) const {
  std::vector<std::string> found;
  for (const GitSetting& setting : settings_) {
    if (setting.key == key) found.push_back(path_in(setting.value.value_or(""), directory));
  }
  std::erase(found, "");
  return found;
}

std::string user_git_directory(const std::vector<std::string>& environment,
                               const std::string& home) {
  const std::string_view given = find_variable(environment, "XDG_CONFIG_HOME").value_or("");
  return child_of(given.starts_with('/') ? std::string(given) : home + "/.config", "git");
}

GitConfig read_user_git_config(const std::vector<std::string>& environment, const std::string& home,
                               Resolver& resolver) {
  GitConfig config(resolver, home);
  config.read("/etc/gitconfig");
  config.read(child_of(user_git_directory(environment, home), "config"));
  config.read(home + "/.gitconfig");
  for (const char* name : {"GIT_CONFIG_SYSTEM", "GIT_CONFIG_GLOBAL"}) {
    const std::string_view file = find_variable(environment, name).value_or("");
    if (file.starts_with('/')) config.read(std::string(file));
  }
  return config;
}

}  // namespace assay
