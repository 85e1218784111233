#include "run/clones/obstacles.h"

#include <algorithm>

#include "base/text.h"
#include "policy/language/keys.h"

namespace assay::clones {
namespace {

// A key that is not listed is refused. These are left out on purpose:
// - net.services, whose secret is in the memory that the clones inherit;
// - commands.*, since a clone runs no program that could be judged;
// - process.aslr and the other keys that take effect when a program is executed.
// clang-format off
constexpr std::string_view kHeldKeys[] = {
    "$schema", "version", "name", "description", "extends", "without", "baseline", "fail_closed",
    "require", "tests",
    "fs.follow_git", "fs.guard_git", "fs.private", "fs.allow", "fs.deny",
    "net.mode", "net.connect", "net.bind", "net.dns", "net.unix", "net.proxy", "net.upstream",
    "net.remap_ports",
    "env.mode", "env.allow", "env.set",
    "limits.timeout", "limits.memory", "limits.processes", "limits.open_files",
    "limits.cpu_percent",
    "syscalls.allow", "syscalls.deny",
    "process.huge_pages", "process.core_dumps"};
// clang-format on

bool holds_for_clones(const Key& key, const Policy& policy) {
  if (key.name == "backend")
    return policy.backend == Backend::Landlock || policy.backend == Backend::Auto;
  return std::ranges::count(kHeldKeys, key.name) != 0 || !key.is_set(policy);
}

}  // namespace

Diagnostics obstacles_in(const Policy& policy) {
  Diagnostics found;
  for (const Key& key : policy_keys()) {
    if (holds_for_clones(key, policy)) continue;
    const auto given = policy.keys.find(key.name);
    found
        .emplace_back(Code::Unenforceable, given == policy.keys.end() ? policy.span : given->second,
                      fmt::format("Clones cannot be given this {}", in_quotes(key.name)),
                      "leave it out of the policy, or spawn a command instead")
        .severity = Severity::Error;
  }
  return found;
}

}  // namespace assay::clones
