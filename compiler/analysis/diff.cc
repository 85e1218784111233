#include "compiler/analysis/diff.h"

#include <fmt/core.h>
#include <algorithm>
#include <map>
#include <set>

#include "compiler/analysis/diff_access.h"
#include "compiler/lower/lower.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"
#include "policy/language/keys.h"

namespace assay {
namespace {

using Kind = Change::Kind;
using Texts = std::set<std::string_view>;

Texts texts_of(const std::vector<Reference>& list) {
  Texts texts;
  for (const Reference& entry : list) texts.insert(entry.text);
  return texts;
}

// A function that takes `wide` and `other` adds, as changes of `kind`, what only `wide` leaves
// open.

void compare_requirements(const std::vector<Requirement>& wide,
                          const std::vector<Requirement>& other, Kind kind, Changes& changes) {
  for (const auto& [gap, span] : other) {
    if (std::ranges::count(wide, gap, &Requirement::closed) != 0) continue;
    const std::string message = fmt::format("run without {} closed", name_of(gap));
    changes.push_back({kind, "require", message, "", {}, span});
  }
}

void compare_private(const std::vector<PrivateEntry>& wide, const std::vector<PrivateEntry>& other,
                     Kind kind, Changes& changes) {
  const auto lacks = [](const auto& entries, Private place) {
    return std::ranges::count(entries, place, &PrivateEntry::place) == 0;
  };
  for (const auto& [place, span] : wide) {
    if (place == Private::Proc || !lacks(other, place)) continue;
    changes.push_back(
        {kind, "fs.private", fmt::format("have its own {}", name_of(place)), "", {}, span});
  }
  if (lacks(wide, Private::Proc) && !lacks(other, Private::Proc))
    changes.push_back({kind, "fs.private", "see other processes in /proc"});
}

/// Listed sockets are compared along with the files.
void compare_unix(const NetPolicy& wide, const NetPolicy& other, Kind kind, Changes& changes) {
  if (!wide.any_unix || other.any_unix) return;
  changes.push_back({kind, "net.unix", "connect to any Unix socket"});
}

void compare_kept(const EnvPolicy& wide, const EnvPolicy& other, Kind kind, Changes& changes) {
  for (const std::string& name : wide.allow) {
    if (!keeps_all_of(name, other)) changes.push_back({kind, "env.allow", "see " + name});
  }
}

void compare_syscalls(const SyscallLists& wide, const SyscallLists& other, Kind kind,
                      Changes& changes) {
  const Texts denied = texts_of(wide.deny);
  const Texts other_denied = texts_of(other.deny);
  const Texts other_allowed = other.allow ? texts_of(*other.allow) : Texts();
  if (!wide.allow && other.allow)
    changes.push_back({kind, "syscalls", "make any call that is not denied"});
  for (const Reference& call : wide.allow ? *wide.allow : other.deny) {
    const bool refused =
        other_denied.contains(call.text) || (other.allow && !other_allowed.contains(call.text));
    if (refused && !denied.contains(call.text)) {
      changes.push_back({kind, "syscalls", "call " + call.text, "", {}, call.span});
    }
  }
  if (!wide.allow) return;
  // A few calls are allowed without being listed, unless they are denied.
  Diagnostics ignored;
  const std::set<int> permitted = compile_syscalls(wide, ignored).allowed.value();
  const Texts listed = texts_of(*wide.allow);
  for (const Reference& call : other.deny) {
    if (!listed.contains(call.text) && permitted.contains(syscall_number(call.text).value_or(-1))) {
      changes.push_back({kind, "syscalls", "call " + call.text, "", {}, call.span});
    }
  }
}

void compare_commands(const CommandLists& wide, const CommandLists& other, Kind kind,
                      Changes& changes) {
  const auto add_new = [&](const auto& list, const auto& known, const char* how) {
    const Texts texts = texts_of(known);
    for (const Reference& entry : list) {
      if (texts.contains(entry.text)) continue;
      changes.push_back({kind, "commands", "run " + entry.text + how, "", {}, entry.span});
    }
  };
  add_new(wide.unsandboxed, other.unsandboxed, " unconfined");
  if (!other.is_strict()) return;
  if (wide.is_strict()) return add_new(*wide.allow, *other.allow, "");
  changes.push_back({kind, "commands", "run programs that are not listed", "", {}, other.span});
}

/// These choose the files that the baseline grants for a command, and that command lists name.
bool steers_lookups(std::string_view variable) {
  return variable == "PATH" || variable.starts_with("LD_") || variable == "GLIBC_TUNABLES";
}

void compare_assigned(const EnvPolicy& before, const EnvPolicy& after, Changes& changes) {
  std::map<std::string_view, std::array<std::optional<std::string_view>, 2>> values;
  for (const EnvSetting& setting : before.set) values[setting.name][0] = setting.value;
  for (const EnvSetting& setting : after.set) values[setting.name][1] = setting.value;
  for (const auto& [name, pair] : values) {
    if (pair[0] == pair[1]) continue;
    // With nothing set over it, the caller's own value comes through.
    const bool uncovered = !pair[1] && keeps_all_of(glob_literal(name), after);
    if (uncovered) {
      changes.push_back({Kind::Widened, "env.set", fmt::format("see {}", name)});
    } else if (pair[1] && uses_environment(*pair[1])) {
      changes.push_back({Kind::Widened, "env.set", fmt::format("see {} as {}", *pair[1], name)});
    } else if (steers_lookups(name)) {
      changes.push_back({Kind::Widened, "env.set",
                         fmt::format("the value of {}, which decides what is run", name)});
    } else {
      changes.push_back({Kind::Changed, "env.set", fmt::format("the value of {}", name)});
    }
  }
}

void compare_limits(const Limits& before, const Limits& after, Changes& changes) {
  for (const Resource resource : kEachResource) {
    const auto shown = [&](const Cap& cap) {
      return cap ? limit_text(resource, cap.value) : "none";
    };
    const Cap& was = before[resource];
    const Cap& is = after[resource];
    if (was.value == is.value) continue;
    changes.push_back({was && (!is || is.value > was.value) ? Kind::Widened : Kind::Narrowed,
                       fmt::format("limits.{}", name_of(resource)),
                       shown(was) + " to " + shown(is)});
  }
}

void compare_values(const Key& key, const Policy& before, const Policy& after, Changes& changes) {
  const auto shown = [&](const Policy& policy) -> std::string {
    const Json value = key.value.write(policy, Defaults::Write);
    if (value.is_null()) return "unset";
    return value.is_string() ? value.get<std::string>() : value.dump();
  };
  const std::string was = shown(before);
  const std::string is = shown(after);
  // Not by the texts, since a root can be called "unset".
  if (key.value.write(before, Defaults::Write) == key.value.write(after, Defaults::Write)) return;
  const auto& [comparison, ranking] = key.widening;
  const auto* const from = std::ranges::find(ranking, was);
  const bool tighter = from != ranking.end() && std::ranges::find(ranking, is) < from;
  const Kind kind = tighter ? Kind::Narrowed : Kind::Widened;
  changes.push_back({comparison == Comparison::Neutral ? Kind::Changed : kind,
                     std::string(key.name), was + " to " + is});
}

/// Compares the keys for which no path or address has to be asked about.
Changes diff_settings(const Policy& before, const Policy& after) {
  Changes changes;
  const auto both_ways = [&](auto compare, auto part) {
    compare(after.*part, before.*part, Kind::Widened, changes);
    compare(before.*part, after.*part, Kind::Narrowed, changes);
  };
  std::set<Comparison> made;  // one function may compare several keys
  for (const Key& key : policy_keys()) {
    const Comparison comparison = key.widening.comparison;
    if (!made.insert(comparison).second && comparison > Comparison::Access) continue;
    switch (comparison) {
      case Comparison::Ranked:
      case Comparison::Neutral: compare_values(key, before, after, changes); break;
      case Comparison::None:
      case Comparison::Access: break;
      case Comparison::Requirements: both_ways(compare_requirements, &Policy::require); break;
      case Comparison::PrivatePlaces: both_ways(compare_private, &Policy::private_places); break;
      case Comparison::UnixSockets: both_ways(compare_unix, &Policy::net); break;
      case Comparison::Services: diff_services(before, after, changes); break;
      case Comparison::Variables:
        both_ways(compare_kept, &Policy::env);
        compare_assigned(before.env, after.env, changes);
        break;
      case Comparison::Limits: compare_limits(before.limits, after.limits, changes); break;
      case Comparison::Syscalls: both_ways(compare_syscalls, &Policy::syscalls); break;
      case Comparison::Commands: both_ways(compare_commands, &Policy::commands); break;
    }
  }
  // The keys that open the most at once come first.
  constexpr std::string_view kFirst[] = {"baseline", "net.mode", "env.mode", "fail_closed",
                                         "net.unix"};
  std::ranges::stable_sort(
      changes, {}, [&](const Change& change) { return std::ranges::find(kFirst, change.key); });
  return changes;
}

std::array<Horizon, 2> horizons_of(const Policy& policy) {
  return {choose_horizon(policy, {kNewestAbi}, {}),
          choose_horizon(policy, ideal_capabilities(), {})};
}

}  // namespace

Changes diff(Policy before, Policy after, Context context, const FileSystem& fs,
             Diagnostics& diagnostics) {
  context.knows_environment = false;
  Changes changes = diff_settings(before, after);
  diff_unsettled(before, after, changes);
  before.commands = after.commands = {};
  after.baseline = before.baseline;  // one line has said it, and needs no list of paths
  const PolicyQuery was(before, context, fs, diagnostics);
  const PolicyQuery is(after, context, fs, diagnostics);
  const Version old{was, before.backend, before.follow_git, before.fail_closed,
                    horizons_of(before)};
  const Version now{is, after.backend, after.follow_git, after.fail_closed, horizons_of(after)};

  if (!diff_backend(old, now, changes) || !diff_files(old, now, context, fs, changes)) {
    diagnostics.emplace_back(Code::LimitExceeded, after.span,
                             "The patterns combine in too many ways to be compared",
                             "use fewer patterns, or fewer wildcards in each");
  }
  diff_network(was.net(), is.net(), changes);
  std::ranges::stable_sort(changes, {}, &Change::kind);
  return changes;
}

}  // namespace assay
