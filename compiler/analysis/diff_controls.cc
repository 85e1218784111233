#include "compiler/analysis/diff_controls.h"

#include <set>

#include "compiler/lower/lower.h"

namespace assay {
namespace {

using Kind = Change::Kind;
using Texts = std::set<std::string_view>;

Texts texts_of(const std::vector<Reference>& list) {
  Texts texts;
  for (const Reference& entry : list) texts.insert(entry.text);
  return texts;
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

std::string shown(Resource resource, const Cap& cap) {
  return cap ? limit_text(resource, cap.value) : "none";
}

std::string shown(std::optional<bool> value) {
  if (!value) return "unset";
  return *value ? "true" : "false";
}

/// A switch that is unset is as the caller has it, which may be either way.
Kind kind_of_switch(const SwitchKey& key, std::optional<bool> was, std::optional<bool> is) {
  if (key.member == &ProcessSwitches::huge_pages) return Kind::Changed;
  const bool tight = key.member == &ProcessSwitches::aslr;
  return is == tight || was == !tight ? Kind::Narrowed : Kind::Widened;
}

}  // namespace

void diff_controls(const Policy& before, const Policy& after, Changes& changes) {
  for (const Resource resource : kEachResource) {
    const Cap& was = before.limits[resource];
    const Cap& is = after.limits[resource];
    if (was.value == is.value) continue;
    changes.push_back({was && (!is || is.value > was.value) ? Kind::Widened : Kind::Narrowed,
                       "limits." + std::string(name_of(resource)),
                       shown(resource, was) + " to " + shown(resource, is)});
  }
  compare_syscalls(after.syscalls, before.syscalls, Kind::Widened, changes);
  compare_syscalls(before.syscalls, after.syscalls, Kind::Narrowed, changes);
  compare_commands(after.commands, before.commands, Kind::Widened, changes);
  compare_commands(before.commands, after.commands, Kind::Narrowed, changes);
  for (const SwitchKey& key : kSwitchKeys) {
    const std::optional<bool> was = before.process.*key.member;
    const std::optional<bool> is = after.process.*key.member;
    if (was == is) continue;
    changes.push_back({kind_of_switch(key, was, is), std::string("process.") + key.name,
                       shown(was) + " to " + shown(is)});
  }
}

}  // namespace assay
