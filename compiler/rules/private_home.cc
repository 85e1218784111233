#include "compiler/rules/private_home.h"

#include <fmt/core.h>
#include <map>

#include "compiler/git/config.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

/// Both spellings of the real home.
class RealHome {
 public:
  RealHome(const Context& context, Resolver& resolver)
      : canonical(resolver.resolve(context.home).path), written_(context.home) {
    while (written_.size() > 1 && written_.ends_with('/')) written_.pop_back();
  }

  /// The way from it to `path`, or "". Where the home is the root, nothing counts as in it.
  std::string name_of(std::string_view path) const {
    if (canonical == "/" || !is_canonical(path)) return {};
    for (const std::string& home : {written_, canonical}) {
      if (contains(home, path)) return rebased(path, home, "/").substr(1);
    }
    return {};
  }

  const std::string canonical;

 private:
  std::string written_;
};

/// Git takes the ~ of a condition from HOME, and compares that with real paths. Empty if the file
/// has no such condition.
std::string with_real_conditions(std::string text, const std::string& home) {
  bool found = false;
  for (const std::string_view lead : {"\"gitdir:~/", "\"gitdir/i:~/"}) {
    for (size_t at = text.find(lead); at != std::string::npos; at = text.find(lead, at + 1)) {
      text.replace(at + lead.size() - 2, 1, home);
      found = true;
    }
  }
  return found && home.find_first_of("\"\\\n") == std::string::npos ? text : "";
}

/// A grant appears under the name that its rule gives it, which may be a symlink's.
std::string base_as_written(const ResolvedRule& rule, const Context& context) {
  Diagnostics reported;
  return rule.links.empty() ? rule.base : expand({rule}, context, reported).at(0).base;
}

using Entries = std::map<std::string, HomeEntry, std::less<>>;

std::vector<HomeEntry> outermost(const Entries& entries) {
  std::vector<HomeEntry> out;
  for (const auto& [name, entry] : entries) {
    bool is_beneath = false;
    for (size_t end = name.find('/'); end != std::string::npos; end = name.find('/', end + 1))
      is_beneath = is_beneath || entries.contains(name.substr(0, end));
    if (!is_beneath) out.push_back(entry);
  }
  return out;
}

/// The command gets a copy, so it must be able to read what is copied. In /proc we see more.
void copy_git_settings(HomeEntry& entry, const Evaluator& policy, const std::string& real_home,
                       Resolver& resolver) {
  const Resolution source = resolver.resolve(entry.target);
  if (source.status.error != 0 || contains("/proc", source.path) ||
      !policy.judge(source.path, Access::Read).allowed) {
    return;
  }
  entry.text =
      with_real_conditions(resolver.fs().read(source.path, 0, kMaxGitConfigSize), real_home);
}

}  // namespace

std::string private_home_in(const std::string& state, std::string_view cwd) {
  uint64_t hash = 0xCBF29CE484222325;  // FNV-1a, which no release may change
  for (const char c : cwd) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001B3;
  return fmt::format("{}/homes/{:016x}", state, hash);
}

PrivateHome plan_private_home(std::span<const ResolvedRule> rules, const Evaluator& policy,
                              std::span<const std::string> git_files, const Context& context,
                              Resolver& resolver) {
  const RealHome home(context, resolver);
  Entries entries;
  const auto add = [&](const std::string& name, const std::string& target, FileKind kind) {
    if (name.empty() || contains(target, context.private_home) ||
        policy.denies().at(target).has(Access::Read)) {
      return;
    }
    const bool yields = kind == FileKind::File && policy.judge(target, Access::Write).allowed;
    entries.try_emplace(name, HomeEntry{name, target, yields});
  };
  for (const ResolvedRule& rule : rules) {
    if (rule.effect != Effect::Allow || rule.origin == Origin::Baseline) continue;
    const std::string written = base_as_written(rule, context);
    for (const Place& place : rule.places) {
      if (place.reach != Reach::Tree && place.kind == FileKind::Directory) continue;
      if (contains(rule.base, place.path))
        add(home.name_of(rebased(place.path, rule.base, written)), place.path, place.kind);
      add(home.name_of(place.path), place.path, place.kind);
    }
  }
  if (!policy.allows().beneath(home.canonical).empty() && home.canonical != "/") {
    for (const DirectoryEntry& entry : resolver.fs().list(home.canonical).entries)
      add(entry.name, child_of(home.canonical, entry.name), entry.kind);
  }
  for (const std::string& file : git_files) {
    const auto entry = entries.find(home.name_of(file));
    if (entry != entries.end()) copy_git_settings(entry->second, policy, home.canonical, resolver);
  }

  return {context.private_home, outermost(entries)};
}

void move_variables_home(Environment& environment, const Evaluator& policy, const Context& context,
                         Resolver& resolver) {
  constexpr std::string_view kLeftAlone[] = {"PATH", "PWD", "OLDPWD", "SHELL", "_"};
  const RealHome home(context, resolver);
  for (std::string& variable : environment.variables) {
    std::string_view value = variable;
    const std::string name(take_until(value, '='));
    if (value.ends_with('/')) value.remove_suffix(1);
    const std::string inside = value.find(':') == std::string_view::npos ? home.name_of(value) : "";
    const bool is_xdg = glob_matches("XDG_*_HOME", name);
    if ((inside.empty() && !is_xdg) || matches_any(kLeftAlone, name) ||
        contains(context.private_home, value)) {
      continue;
    }
    const Resolution found = resolver.resolve(absolute_from(context.cwd, value));
    if (policy.judge(found.path, is_xdg ? Access::Write : Access::Read).allowed) continue;
    variable = inside.empty() ? "" : name + '=' + child_of(context.private_home, inside);
  }
  std::erase(environment.variables, "");
}

}  // namespace assay
