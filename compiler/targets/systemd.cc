#include <algorithm>

#include "base/text.h"
#include "compiler/targets/mount_layout.h"
#include "compiler/targets/target.h"
#include "policy/language/keys.h"

namespace assay {
namespace {

// ProtectSystem=strict in the unit would outrank the empty root, and show the host's.
constexpr std::string_view kServicePreamble = R"([Service]
ProtectSystem=no
NoNewPrivileges=yes
CapabilityBoundingSet=
PrivateUsers=yes
PrivateIPC=yes
SystemCallArchitectures=native
SystemCallFilter=~@mount @keyring io_uring_setup
SystemCallErrorNumber=ENOSYS
)";

/// `text` with specifiers disarmed, and a backslash before each of `special`.
std::string escaped(const std::string& text, std::string_view special) {
  if (!is_utf8(text) || has_control_byte(text)) {
    throw Unspellable{text, "a unit file holds only UTF-8 without control characters"};
  }
  std::string out;
  for (const char c : text) {
    if (c == '%') out += '%';
    if (special.find(c) != std::string_view::npos) out += '\\';
    out += c;
  }
  return out;
}

std::string word(const std::string& text, bool optional = false) {
  return (optional ? "\"-" : "\"") + escaped(text, "\"\\") + "\"";
}

/// Puts what `mount` shows of the host's `source` at `path`.
std::string mount_lines(const std::string& source, const std::string& path, const Mount& mount) {
  const std::string here = word(path, mount.optional) + "\n";
  if (!mount.shows()) return "InaccessiblePaths=" + here;
  if (path == "/") {
    return std::string(mount.writable ? "" : "ReadOnlyPaths=/\n") +
           (mount.executable ? "" : "NoExecPaths=/\n");
  }
  if (mount.kind == Mount::Kind::Scratch) {
    return fmt::format("TemporaryFileSystem={}:mode=1777{}", path,
                       mount.executable ? "\n" : ",noexec\n");
  }
  return (mount.writable ? "BindPaths=" : "BindReadOnlyPaths=") + word(source, mount.optional) +
         (source == path ? "" : ":" + word(path)) + "\n" +
         (mount.executable ? "ExecPaths=" : "NoExecPaths=") + here;
}

std::string file_lines(const MountLayout& layout, Report& report) {
  std::string out = layout.mounts.contains("/") ? "" : "TemporaryFileSystem=/:ro\n";
  for (const auto& [path, mount] : layout.mounts) out += mount_lines(path, path, mount);
  // A unit cannot make symlinks, so what one leads to is mounted again in its place.
  for (const auto& [link, shortcut] : layout.shortcuts) {
    if (shortcut.shows.empty()) {
      report.rules[shortcut.rule].add(Fidelity::Narrower, "a symlink on its way is hidden");
      continue;
    }
    out += mount_lines(shortcut.shows, link, *layout.at(shortcut.shows));
    for (const auto& [path, mount] : layout.mounts) {
      if (path == shortcut.shows || !contains(shortcut.shows, path)) continue;
      out += mount_lines(path, rebased(path, shortcut.shows, link), mount);
    }
  }
  return out;
}

bool is_variable_name(std::string_view name) {
  const auto fits = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  return std::ranges::all_of(name, fits) && name.find_first_of("0123456789") != 0;
}

std::string environment_lines(const Compilation& compilation, Report& report) {
  std::string out;
  for (const std::string& variable : assigned_variables(compilation)) {
    const std::string name = variable.substr(0, variable.find('='));
    if (!is_variable_name(name)) throw Unspellable{name, "systemd takes no such variable name"};
    out += fmt::format("Environment={}\n", word(variable));
  }
  for (const std::string& name : compilation.policy.env.allow) {
    if (is_variable_name(name)) out += fmt::format("PassEnvironment={}\n", name);
  }
  report.setting("env").add(Fidelity::Narrower,
                            "a system service gets systemd's variables, and none of a caller's");
  return out;
}

std::string control_lines(const Policy& policy, Report& report) {
  // In the order of Resource.
  constexpr std::pair<const char*, const char*> kKeys[] = {{"RuntimeMaxSec=", "ms\n"},
                                                           {"MemoryMax=", "\nMemorySwapMax=0\n"},
                                                           {"TasksMax=", "\n"},
                                                           {"LimitNOFILE=", "\n"},
                                                           {"CPUQuota=", "%\n"}};
  std::string out;
  for (const Resource resource : kEachResource) {
    if (!policy.limits[resource]) continue;
    const auto& [key, end] = kKeys[static_cast<size_t>(resource)];
    out.append(key).append(std::to_string(policy.limits[resource].value)).append(end);
    Finding& finding = report.setting(subject_of(resource));
    if (resource == Resource::OpenFiles) finding.add(Fidelity::Wider, "it holds for each process");
  }
  for (const Reference& call : policy.syscalls.deny) {
    out += fmt::format("SystemCallFilter=~{}:EPERM\n", call.text);  // the compiler knew the name
    report.setting("syscalls.deny");
  }
  if (policy.process[Switch::CoreDumps] == false) {
    out += "LimitCORE=0\n";
    report.setting("process.core_dumps");
  }
  return out;
}

}  // namespace

Output to_systemd(const Compilation& compilation) {
  const ResolvedPolicy& resolved = compilation.resolved;
  Output out{std::string(kServicePreamble), Report(compilation)};
  if (resolved.net.mode == NetMode::Block) {
    out.text += "PrivateNetwork=yes\nRestrictAddressFamilies=AF_UNIX\n";
  } else {
    out.report.setting("net.mode").add(Fidelity::Narrower, "ports below 1024 need a socket unit");
  }
  out.report.lack_network_exceptions(resolved.net);
  const MountLayout layout = lay_out_mounts(
      compilation, {.forbids_execution = true, .skips_missing_covers = true}, out.report);
  out.text += file_lines(layout, out.report);
  out.report.setting("fs").add(
      Fidelity::Exact, "the unit must not set DynamicUser=, RootDirectory= or paths of its own");
  // This key takes no quotes. The slash keeps a final space or backslash from being read as syntax.
  out.text += fmt::format("WorkingDirectory=-{}\n", escaped(child_of(resolved.cwd, ""), ""));
  out.text += environment_lines(compilation, out.report);
  out.text += control_lines(compilation.policy, out.report);

  std::vector<Gap> gaps = layout.gaps(resolved.net);
  gaps.insert(gaps.end(), {Gap::Signals, Gap::Scheduling});
  out.report.leave_gaps(std::move(gaps), compilation.policy);
  return out;
}

}  // namespace assay
