#include "compiler/analysis/diff.h"

#include <algorithm>
#include <map>

#include "compiler/analysis/diff_backend.h"
#include "compiler/analysis/diff_controls.h"
#include "compiler/analysis/diff_files.h"
#include "compiler/analysis/diff_keys.h"
#include "compiler/analysis/diff_network.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"
#include "policy/language/policy_json.h"

namespace assay {
namespace {

using Kind = Change::Kind;

/// `order` goes from the tightest value to the loosest.
template <typename Enum>
void compare_setting(const char* key, Enum before, Enum after, std::initializer_list<Enum> order,
                     Changes& changes) {
  if (before == after) return;
  const bool looser = std::ranges::find(order, after) > std::ranges::find(order, before);
  changes.push_back({looser ? Kind::Widened : Kind::Narrowed, key,
                     std::string(name_of(before)) + " to " + std::string(name_of(after))});
}

/// Adds, as changes of `kind`, what the lists and switches of `wide` leave open and `other` not.
void compare_leniency(const Policy& wide, const Policy& other, Kind kind, Changes& changes) {
  const bool widened = kind == Kind::Widened;
  if (!wide.fail_closed && other.fail_closed) {
    changes.push_back({kind, "fail_closed", widened ? "true to false" : "false to true"});
  }
  if (wide.net.any_unix && !other.net.any_unix) {
    changes.push_back({kind, "net.unix", "connect to any Unix socket"});
  }
  for (const Requirement& wish : other.require) {
    if (std::ranges::count(wide.require, wish.closed, &Requirement::closed) != 0) continue;
    changes.push_back({kind,
                       "require",
                       "run without " + std::string(name_of(wish.closed)) + " closed",
                       "",
                       {},
                       wish.span});
  }
  for (const std::string& name : wide.env.allow) {
    if (!keeps_all_of(name, other.env)) changes.push_back({kind, "env.allow", "see " + name});
  }
}

/// These choose the files that the baseline grants for a command, and that command lists name.
bool steers_lookups(std::string_view variable) {
  return variable == "PATH" || variable.starts_with("LD_") || variable == "GLIBC_TUNABLES";
}

void compare_settings(const Policy& before, const Policy& after, Changes& changes) {
  compare_setting("baseline", before.baseline, after.baseline,
                  {Baseline::None, Baseline::Command, Baseline::System}, changes);
  compare_setting("net.mode", before.net.mode, after.net.mode,
                  {NetMode::Block, NetMode::Audit, NetMode::Allow}, changes);
  compare_setting("env.mode", before.env.mode, after.env.mode,
                  {EnvMode::Strict, EnvMode::Scrub, EnvMode::Inherit}, changes);
  compare_leniency(after, before, Kind::Widened, changes);
  compare_leniency(before, after, Kind::Narrowed, changes);

  std::map<std::string_view, std::array<std::optional<std::string_view>, 2>> values;
  for (const EnvSetting& setting : before.env.set) values[setting.name][0] = setting.value;
  for (const EnvSetting& setting : after.env.set) values[setting.name][1] = setting.value;
  for (const auto& [name, pair] : values) {
    if (pair[0] == pair[1]) continue;
    // With nothing set over it, the caller's own value comes through.
    const bool uncovered = !pair[1] && keeps_all_of(glob_literal(name), after.env);
    if (uncovered) {
      changes.push_back({Kind::Widened, "env.set", "see " + std::string(name)});
    } else if (steers_lookups(name)) {
      changes.push_back({Kind::Widened, "env.set",
                         "the value of " + std::string(name) + ", which decides what is run"});
    } else {
      changes.push_back({Kind::Changed, "env.set", "the value of " + std::string(name)});
    }
  }
}

}  // namespace

Changes diff(Policy before, Policy after, const Context& context, const FileSystem& fs,
             Diagnostics& diagnostics) {
  Changes changes;
  diff_uncompared_keys(to_json(before, Defaults::Write), to_json(after, Defaults::Write), changes);
  compare_settings(before, after, changes);
  diff_controls(before, after, changes);
  before.commands = after.commands = {};
  after.baseline = before.baseline;  // one line has said it, and needs no list of paths
  const PolicyQuery was(before, context, fs, diagnostics);
  const PolicyQuery is(after, context, fs, diagnostics);
  const Version old{was, before.backend, before.follow_git, before.fail_closed};
  const Version now{is, after.backend, after.follow_git, after.fail_closed};

  if (!diff_backend(old, now, fs, changes) || !diff_files(old, now, context, fs, changes)) {
    diagnostics.emplace_back(Code::LimitExceeded, after.span,
                             "The patterns combine in too many ways to be compared",
                             "use fewer patterns that have a * at both ends of a name");
  }
  diff_network(was.net(), is.net(), changes);
  std::ranges::stable_sort(changes, {}, &Change::kind);
  return changes;
}

}  // namespace assay
