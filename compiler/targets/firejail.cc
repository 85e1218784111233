#include <algorithm>
#include <set>

#include "base/text.h"
#include "compiler/targets/mount_layout.h"
#include "compiler/targets/target.h"

// Firejail starts from the host's files. What lies beside an allowed path is hidden by `whitelist`
// where Firejail takes that, and elsewhere by blacklisting each entry but those on the way.

namespace assay {
namespace {

/// Firejail itself needs these after it has applied the profile.
constexpr std::string_view kOwnPaths[] = {"/proc", "/run/firejail"};
/// Blacklisting a symlink hides its target, and these usually lead to something that is allowed.
constexpr std::string_view kUsualLinks[] = {"/bin",   "/sbin",    "/lib",
                                            "/lib64", "/run/shm", "/usr/bin/ld.so"};

/// A directory that Firejail replaces or seals unasked.
struct Guarded {
  std::string_view directory;
  std::string_view release;  ///< the line that leaves it alone, if there is one
  bool replaced = true;      ///< as opposed to made read-only and not executable
};
constexpr Guarded kGuarded[] = {
    {"/etc", "writable-etc", false},
    {"/var", "writable-var", false},
    {"/var/tmp", "keep-var-tmp"},
    {"/var/log", "writable-var-log"},
    {"/var/lock"},
    {"/run/lock"},
    {"/var/cache/apache2"},
    {"/var/cache/lighttpd"},
    {"/var/lib/dhcp"},
    {"/var/lib/nginx"},
    {"/var/lib/snmp"},
    {"/var/lib/sudo"},
};

/// A profile has no quoting: "#" starts a comment, and runs of blanks are folded.
const std::string& plain(const std::string& text, std::string_view forbidden) {
  if (has_control_byte(text) || text.ends_with(' ') || text.find("  ") != std::string::npos) {
    throw Unspellable{text, "it has a control character, or a doubled or final space"};
  }
  if (const size_t at = text.find_first_of(forbidden); at != std::string::npos) {
    throw Unspellable{text, fmt::format("Firejail does not take '{}' as text", text.substr(at, 1))};
  }
  return text;
}

const std::string& plain_path(const std::string& path) {
  return plain(path, "#\\&!?\"<>%^{};,*[]");
}

std::string_view top_of(std::string_view path) { return path.substr(0, path.find('/', 1)); }

bool can_whitelist(std::string_view path) {
  const std::string_view top = top_of(path);
  return path != top && top != "/usr" && top != "/run" && top != "/sys" && top != "/proc";
}

class ProfileMaker {
 public:
  explicit ProfileMaker(const Compilation& compilation)
      : compilation_(compilation),
        report_(compilation),
        layout_(lay_out_mounts(
            compilation, {.forbids_execution = true, .skips_missing_covers = true}, report_)) {}

  Output run() && {
    const NetRules& net = compilation_.resolved.net;
    if (net.mode == NetMode::Block) lines_.insert(lines_.end(), {"net none", "protocol unix"});
    report_.lack_network_exceptions(net);
    for (const Guarded& guarded : kGuarded) release(guarded);
    release_other_homes();
    if (is_scratch("/tmp")) add("whitelist", "/tmp/.assay-nothing");
    if (!layout_.shows("/")) hide_the_rest();
    if (!layout_.mounts.contains("/")) add("read-only", "/");
    for (const std::string& top : emptied_) add("read-only", top);
    for (const auto& [path, mount] : layout_.mounts) add_mount(path, mount);
    add_environment();

    Finding& files = report_.setting("fs");
    files.add(Fidelity::Wider,
              "/proc and /run/firejail stay open, and an inherited descriptor can be reopened with "
              "other rights");
    files.add(Fidelity::Narrower,
              "a user other than root can write only under allowed paths that this user owns");
    files.add(Fidelity::Narrower,
              "some system paths are hidden, as is what a blacklisted symlink leads to");
    report_.leave_gaps(layout_.gaps(net), compilation_.policy);
    return {join(lines_, "\n") + "\n", std::move(report_)};
  }

 private:
  void add(const std::string& command, const std::string& path) {
    lines_.push_back(command + " " + plain_path(path));
  }

  bool is_scratch(std::string_view path) const {
    const Mount* mount = layout_.at(path);
    return mount != nullptr && mount->kind == Mount::Kind::Scratch;
  }

  void release(const Guarded& guarded) {
    const auto suffers = [&](const Mount& mount) {
      return mount.kind == Mount::Kind::Host &&
             (guarded.replaced || mount.writable || mount.executable);
    };
    const Mount* around = layout_.at(guarded.directory);
    bool needed = around != nullptr && suffers(*around);
    for (const auto& [path, mount] : layout_.mounts) {
      if (!contains(guarded.directory, path) || !suffers(mount)) continue;
      needed = true;
      if (guarded.release.empty() && mount.rule) {
        report_.rules[*mount.rule].add(
            Fidelity::Narrower,
            fmt::format("Firejail puts an empty directory at {}", guarded.directory));
      }
    }
    if (needed && !guarded.release.empty()) lines_.emplace_back(guarded.release);
  }

  /// For a user other than root, Firejail leaves only that user's directory in /home.
  void release_other_homes() {
    const auto is_anothers = [&](const auto& entry) {
      return entry.second.shows() && contains("/home", entry.first) &&
             !contains(compilation_.context.home, entry.first);
    };
    if (layout_.shows("/home") || std::ranges::any_of(layout_.mounts, is_anothers)) {
      lines_.emplace_back("allusers");
    }
  }

  /// On "/", `read-only` misses the mounts beneath. Firejail must be able to write in /run.
  void make_submounts_read_only() {
    lines_.insert(lines_.end(), {"read-only /[a-qs-z]*", "read-only /root"});
    report_.setting("fs").add(Fidelity::Wider,
                              "file systems stay writable outside /root and /[a-qs-z]*");
  }

  /// Spares `path` and the directories above it from the blacklist.
  void spare(std::string_view path) {
    for (; path != "/"; path = parent_of(path)) {
      spared_.emplace(path);
      split_.emplace(parent_of(path));
    }
  }

  void keep(const std::string& path) {
    if (!can_whitelist(path)) return spare(path);
    add("whitelist", path);
    spare(top_of(path));
    emptied_.emplace(top_of(path));
  }

  void hide_the_rest() {
    for (const auto& [path, mount] : layout_.mounts) {
      if (mount.shows() && layout_.at(parent_of(path)) == nullptr) keep(path);
    }
    for (const auto& [path, shortcut] : layout_.shortcuts) {
      // Whitelisting a symlink shows all that it leads to.
      if (!shortcut.shows.empty() || !can_whitelist(path)) {
        keep(path);
      } else {
        report_.rules[shortcut.rule].add(Fidelity::Narrower, "a symlink on its way is hidden");
      }
    }
    for (const std::string_view path : kOwnPaths) {
      if (layout_.at(path) == nullptr) spare(path);
    }
    for (const std::string_view path : kUsualLinks) spared_.emplace(path);
    if (emptied_.contains("/dev")) {
      for (const char* link : {"/dev/fd", "/dev/stdin", "/dev/stdout", "/dev/stderr"})
        add("whitelist", link);
    }
    // A whitelist inside the home directory would empty only that, and not what is around it.
    for (const std::string& top : emptied_) add("whitelist", top + "/.assay-nothing");
    for (const std::string& path : spared_) add("noblacklist", path);
    for (const std::string& directory : split_) {
      lines_.push_back("blacklist " + child_of(plain_path(directory), "*"));
    }
    if (!layout_.shows(child_of(compilation_.context.home, ".Xauthority"))) {
      lines_.emplace_back("blacklist ${HOME}/.Xauthority");  // Firejail copies it in
    }
    report_.setting("fs").add(
        Fidelity::Wider,
        "names can be listed, and entries made later are open, in " + join(split_, ", "));
  }

  /// Firejail cannot lift `noexec` from a part of a tree, and programs have to be able to start.
  void forbid_execution(const std::string& top) {
    const auto needs_it = [&](const auto& entry) {
      return contains(top, entry.first) && entry.second.executable;
    };
    if (top != "/" && std::ranges::none_of(layout_.mounts, needs_it)) return add("noexec", top);
    report_.excess.push_back({.path = top, .reach = Reach::Tree, .accesses = {Access::Execute}});
    const std::vector<ResolvedRule>& rules = compilation_.resolved.rules;
    for (size_t i = 0; i < rules.size(); ++i) {
      const auto in_tree = [&](const Place& place) {
        const Mount* mount = layout_.at(place.path);
        return mount == &layout_.mounts.at(top) ||
               (mount != nullptr && mount->pin && contains(top, place.path));
      };
      if (std::ranges::any_of(rules[i].places, in_tree)) {
        report_.rules[i].add(Fidelity::Wider, "all can be executed in a tree where some can");
      }
    }
  }

  void add_mount(const std::string& path, const Mount& mount) {
    if (!mount.shows()) {
      if (path == "/usr/bin/firejail" && mount.rule) {
        report_.rules[*mount.rule].add(Fidelity::Wider, "Firejail does not hide itself");
      }
      return add("blacklist", path);
    }
    // Firejail makes a mount only to change a flag, and without one the path could be renamed.
    const Mount* above = path == "/" ? nullptr : layout_.at(parent_of(path));
    if (!mount.writable || (above != nullptr && above->writable)) add("read-only", path);
    if (mount.writable) add("read-write", path);
    if (path == "/" && !mount.writable) make_submounts_read_only();
    if (!mount.executable && !mount.pin && mount.kind != Mount::Kind::Device)
      forbid_execution(path);
  }

  void add_environment() {
    if (compilation_.launches) return;
    for (const std::string& variable : assigned_variables(compilation_)) {
      lines_.push_back("env " + plain(variable, "#"));
    }
    if (compilation_.policy.env.mode != EnvMode::Inherit) {
      report_.setting("env").add(Fidelity::Wider,
                                 "names cannot be matched, so all of the caller's variables stay");
    }
  }

  const Compilation& compilation_;
  std::vector<std::string> lines_{"quiet", "caps.drop all", "nonewprivs", "seccomp",
                                  "ipc-namespace"};
  Report report_;
  MountLayout layout_;
  std::set<std::string> spared_;
  std::set<std::string> split_;    ///< directories whose other entries are blacklisted
  std::set<std::string> emptied_;  ///< top directories that hold a whitelisted path
};

}  // namespace

Output to_firejail(const Compilation& compilation) { return ProfileMaker(compilation).run(); }

}  // namespace assay
