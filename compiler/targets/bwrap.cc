#include "base/text.h"
#include "compiler/targets/mount_layout.h"
#include "compiler/targets/target.h"

namespace assay {
namespace {

using Words = std::vector<std::string>;

void append(Words& words, std::initializer_list<std::string> more) {
  words.insert(words.end(), more);
}

void add_proc(const MountLayout& layout, const Mount& mount, BwrapArguments& out) {
  append(out.words, {"--proc", "/proc"});
  if (!mount.writable) append(out.words, {"--remount-ro", "/proc"});
  out.report.setting("fs").add(
      Fidelity::Wider, "an inherited descriptor can be reopened through /proc with other rights");
  if (layout.at("/dev") != nullptr) return;
  append(out.words, {"--symlink", "/proc/self/fd", "/dev/fd"});
  int descriptor = 0;
  for (const char* stream : {"/dev/stdin", "/dev/stdout", "/dev/stderr"}) {
    const std::string target = fmt::format("/proc/self/fd/{}", descriptor++);
    if (!layout.mounts.contains(stream)) append(out.words, {"--symlink", target, stream});
  }
}

void add_mount(const std::string& path, const Mount& mount, Words& words) {
  if (mount.kind == Mount::Kind::Scratch) {
    append(words, {"--perms", "0700", "--tmpfs", path});
  } else if (mount.shows()) {
    std::string option = mount.writable ? "--bind" : "--ro-bind";
    if (mount.kind == Mount::Kind::Device) option = "--dev-bind";
    append(words, {option + (mount.optional ? "-try" : ""), path, path});
  } else if (mount.directory) {
    append(words, {"--perms", "0000", "--tmpfs", path, "--remount-ro", path});
  } else {
    // Without --dev-bind a device cannot be opened, so this gives an error and not an empty file.
    append(words, {"--ro-bind", "/dev/null", path});
  }
}

void add_files(const MountLayout& layout, const std::string& cwd, BwrapArguments& out) {
  for (const auto& [path, mount] : layout.mounts) {
    if (path != "/proc" || !mount.shows()) add_mount(path, mount, out.words);
    // The host's /proc would describe processes by numbers that mean others inside.
    const bool brings_proc = path == "/proc" || (path == "/" && !layout.mounts.contains("/proc"));
    if (brings_proc && mount.shows()) add_proc(layout, mount, out);
  }
  for (const auto& [path, shortcut] : layout.shortcuts) {
    append(out.words, {"--symlink", shortcut.target, path});
  }
  for (const auto& [path, rule] : layout.bare_directories) append(out.words, {"--dir", path});
  const Mount* at_cwd = layout.at(cwd);
  if (at_cwd == nullptr) append(out.words, {"--dir", cwd});
  if (layout.at("/") == nullptr) append(out.words, {"--remount-ro", "/"});
  const bool enterable =
      at_cwd == nullptr || (at_cwd->shows() && at_cwd->kind != Mount::Kind::Scratch);
  append(out.words, {"--chdir", enterable ? cwd : "/"});
}

void add_environment(const Compilation& compilation, BwrapArguments& out) {
  if (compilation.policy.env.mode != EnvMode::Inherit) {
    // Otherwise bwrap stays as process 1, and still has the caller's variables in its memory.
    append(out.words, {"--clearenv", "--as-pid-1"});
    out.report.setting("env").add(Fidelity::Narrower,
                                  "names cannot be matched, so all of the caller's variables go");
  }
  for (std::string_view value : assigned_variables(compilation)) {
    const std::string name(take_until(value, '='));
    append(out.words, {"--setenv", name, std::string(value)});
  }
}

std::string shell_word(std::string_view word) {
  constexpr std::string_view kPlain =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-+./:,@";
  if (!word.empty() && word.find_first_not_of(kPlain) == std::string_view::npos) {
    return std::string(word);
  }
  std::string out = "'";
  for (const char c : word) out += c == '\'' ? "'\\''" : std::string(1, c);
  return out + "'";
}

}  // namespace

BwrapArguments bwrap_arguments(const Compilation& compilation) {
  const ResolvedPolicy& resolved = compilation.resolved;
  BwrapArguments out{{"--unshare-pid", "--unshare-ipc", "--die-with-parent", "--cap-drop", "ALL"},
                     Report(compilation)};
  // A new session stops input being pushed into the terminal, as Assay's filter does. Process 1
  // cannot be signalled from inside.
  append(out.words, {compilation.launches ? "--as-pid-1" : "--new-session"});
  if (resolved.net.mode == NetMode::Block) {
    append(out.words, {"--unshare-net"});
    if (!compilation.launches) {
      out.report.setting("net.mode")
          .add(Fidelity::Wider, "the sandbox has a loopback of its own, and vsock stays open");
    }
  }
  out.report.lack_network_exceptions(resolved.net);
  const MountLayout layout = lay_out_mounts(compilation, {.disables_devices = true}, out.report);
  add_files(layout, resolved.cwd, out);
  if (!compilation.launches) add_environment(compilation, out);
  out.report.leave_gaps(layout.gaps(resolved.net), compilation.policy);
  return out;
}

Output to_bwrap(const Compilation& compilation) {
  BwrapArguments arguments = bwrap_arguments(compilation);
  for (std::string& word : arguments.words) word = shell_word(word);
  return {join(arguments.words, " ") + "\n", std::move(arguments.report)};
}

}  // namespace assay
