#include "compiler/rules/hidden_files.h"

#include <charconv>

#include "base/text.h"
#include "compiler/git/config.h"
#include "compiler/git/repositories.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

constexpr size_t kMaxIndexSize = size_t{256} << 20U;

/// Empty if it is in none.
std::string checkout_of(std::string_view path, Resolver& resolver) {
  while (path != "/") {
    path = parent_of(path);
    if (resolver.status(child_of(path, ".git")).error == 0) return std::string(path);
  }
  return {};
}

/// The line of gitignore(5) that matches only `path`, which starts with a slash.
std::string ignore_line(std::string_view path) {
  std::string line;
  for (const char c : path) {
    if (std::string_view("*?[\\ ").find(c) != std::string_view::npos) line += '\\';
    line += c == '\n' || c == '\r' ? '?' : c;
  }
  return line + "\n";
}

}  // namespace

bool SecretFinder::is_secret(const ExpandedRule& rule, std::string_view match,
                             const Resolution& found) {
  if (found.status.kind != FileKind::File) return false;
  for (match = parent_of(match); match.size() > rule.base.size(); match = parent_of(match)) {
    if (matches_any(rule.except, fmt::format("{}/", file_name(match)))) return false;
  }
  if (indexes_.tracking_of(found.path) != Tracking::Tracked) return true;
  const std::string list = hidden_list_of(context_);
  const std::string hidden = "\n" + resolver_.fs().read(list, 0, kMaxIndexSize);
  if (hidden.find(fmt::format("\n{}\n", printable(found.path))) == std::string::npos) return false;
  diagnostics_.emplace_back(
      Code::Narrower, rule.span,
      found.path + " stays hidden: git tracks it now, but an earlier run could have seen to that",
      "if you added it yourself, remove its line from " + list);
  return true;
}

Tracking GitIndexes::tracking_of(const std::string& path) {
  const std::string checkout = checkout_of(path, resolver_);
  if (checkout.empty()) return Tracking::None;
  if (checkout != checkout_) {
    checkout_ = checkout;
    const std::string own = git_directory_behind(child_of(checkout, ".git"), resolver_);
    const std::string file = resolver_.resolve(child_of(own, "index")).path;
    index_ = own.empty() ? "" : resolver_.fs().read(file, 0, kMaxIndexSize);
  }
  return tracking_in(index_, rebased(path, checkout, "/").substr(1));
}

std::vector<std::string> hidden_files(std::span<const ResolvedRule> rules) {
  std::vector<std::string> paths;
  for (const ResolvedRule& rule : rules) {
    for (const Place& place : rule.hide ? rule.places : std::span<const Place>()) {
      if (place.kind == FileKind::File) paths.push_back(place.path);
    }
  }
  return paths;
}

std::optional<PlannedFile> hide_from_git(std::span<const std::string> hidden,
                                         const Evaluator& policy, const Context& context,
                                         Resolver& resolver, Environment& environment) {
  std::string lines;
  for (const std::string& path : hidden) {
    const std::string checkout = checkout_of(path, resolver);
    if (!checkout.empty()) lines += ignore_line(rebased(path, checkout, "/"));
  }
  if (lines.empty()) return std::nullopt;

  // Git has room for one such list, so ours starts with the user's.
  GitConfig config = read_user_git_config(context.environment, context.home, resolver);
  config.read(child_of(context.top(), ".git/config"));
  std::vector<std::string> lists = config.paths("core.excludesfile", context.top());
  if (lists.empty()) lists = {user_git_directory(context.environment, context.home) + "/ignore"};
  const std::string own = resolver.resolve(lists.back()).path;
  if (policy.judge(own, Access::Read).allowed && !contains("/proc", own))
    lines = resolver.fs().read(own, 0, kMaxGitConfigSize) + "\n" + lines;

  PlannedFile file{child_of(context.tmpdir, ".assay-git-excludes"), std::move(lines)};
  const std::string_view given =
      find_variable(environment.variables, "GIT_CONFIG_COUNT").value_or("0");
  unsigned count = 0;
  std::from_chars(given.begin(), given.end(), count);
  environment.set(fmt::format("GIT_CONFIG_KEY_{}", count), "core.excludesFile");
  environment.set(fmt::format("GIT_CONFIG_VALUE_{}", count), file.path);
  environment.set("GIT_CONFIG_COUNT", std::to_string(count + 1));
  return file;
}

}  // namespace assay
