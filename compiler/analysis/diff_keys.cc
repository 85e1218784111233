#include "compiler/analysis/diff_keys.h"

#include <algorithm>
#include <map>

namespace assay {
namespace {

// A key goes here only once `diff` compares it, or if it has no bearing on access.
// clang-format off
constexpr std::string_view kCompared[] = {
    "version", "name", "tests",
    "backend", "baseline", "fail_closed", "require",
    "fs.follow_git",
    "fs.allow.path", "fs.allow.read", "fs.allow.write", "fs.allow.execute", "fs.allow.optional",
    "fs.deny.path", "fs.deny.only", "fs.deny.except", "fs.deny.optional",
    "net.mode", "net.connect", "net.bind", "net.dns", "net.unix",
    "net.proxy.http", "net.proxy.socks",
    "env.mode", "env.allow", "env.set",
    "limits.timeout", "limits.memory", "limits.processes", "limits.open_files",
    "limits.cpu_percent",
    "syscalls.allow", "syscalls.deny",
    "commands.allow", "commands.mode", "commands.unsandboxed",
    "process.aslr", "process.huge_pages", "process.core_dumps",
};
// clang-format on

/// For each key, what the old and the new document say.
using Uses = std::map<std::string, std::array<std::vector<const Json*>, 2>>;

bool holds_compared_keys(const std::string& key) {
  const std::string prefix = key + ".";
  return std::ranges::any_of(kCompared, [&](auto known) { return known.starts_with(prefix); });
}

/// A key in an entry of a list qualifies the rest of that entry, so all of the entry counts.
void collect(const Json& mapping, const std::string& prefix, bool is_entry, size_t side,
             Uses& uses) {
  for (const auto& [name, value] : mapping.items()) {
    const std::string key = prefix + name;
    if (std::ranges::count(kCompared, key) != 0) continue;
    if (!holds_compared_keys(key)) {
      uses[key].at(side).push_back(is_entry ? &mapping : &value);
    } else if (value.is_array()) {
      for (const Json& entry : value) collect(entry, key + ".", true, side, uses);
    } else {
      collect(value, key + ".", is_entry, side, uses);
    }
  }
}

}  // namespace

void diff_uncompared_keys(const Json& before, const Json& after, Changes& changes) {
  Uses uses;
  collect(before, "", false, 0, uses);
  collect(after, "", false, 1, uses);
  const auto same = [](const Json* a, const Json* b) { return *a == *b; };
  for (const auto& [key, values] : uses) {
    if (std::ranges::equal(values[0], values[1], same)) continue;
    changes.push_back({Change::Kind::Widened, key, "differs, and cannot be shown to be no wider"});
  }
}

}  // namespace assay
