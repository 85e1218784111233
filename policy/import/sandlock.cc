// TOML profiles of github.com/multikernel/sandlock: the sectioned form, and the flat one before it.

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "policy/import/formats.h"
#include "policy/import/importer.h"
#include "policy/input_limits.h"
#include "policy/language/keys.h"

namespace assay {
namespace {

constexpr std::string_view kLimit = "Assay has no such limit";
constexpr std::string_view kSyscalls = "no list can open what Assay refuses";
constexpr std::string_view kHttp = "Assay does not look inside HTTP; list hosts in net.connect";
constexpr std::string_view kLayer =
    "run with --dry-run or --transaction, or writes reach the real files";
constexpr std::string_view kProcess = "Assay has no key for this property of the process";
constexpr std::string_view kCommand = "give the command after \"--\", and its directory with -w";
constexpr std::string_view kMount = "Assay shows files at their real paths; grant those";
constexpr std::string_view kGpu = "grant the device files in fs.allow";

constexpr Unsupported kUnsupported[] = {
    {"config.http_ca", kOther, kHttp},
    {"config.http_key", kOther, kHttp},
    {"config.http_inject_ca", kOther, kHttp},
    {"config.http_ca_out", kOther, kHttp},
    {"config.fs_storage", kOther, kLayer},
    {"config.workdir", kRestriction, kLayer},
    {"determinism.deterministic_dirs", kOther, kProcess},
    {"program.exec", kOther, kCommand},
    {"program.args", kOther, kCommand},
    {"program.cwd", kOther, kCommand},
    {"program.no_supervisor", kOther, kProcess},
    {"filesystem.mount", kOther, kMount},
    {"filesystem.on_exit", kOther, kLayer},
    {"filesystem.on_error", kOther, kLayer},
    {"http.ports", kOther, kHttp},
    {"http.allow", kRestriction, kHttp},
    {"http.deny", kRestriction, kHttp},
    {"syscalls.extra_allow", kOther, kSyscalls},
    {"limits.disk", kRestriction, kLimit},
    {"limits.cpu_cores", kRestriction, kLimit},
    {"limits.num_cpus", kOther, kLimit},
    // The flat form
    {"max_disk", kRestriction, kLimit},
    {"http_allow", kRestriction, kHttp},
    {"http_deny", kRestriction, kHttp},
    {"workdir", kRestriction, kLayer},
    {"fs_isolation", kRestriction, kLayer},
    {"fs_storage", kOther, kLayer},
    {"on_exit", kOther, kLayer},
    {"on_error", kOther, kLayer},
    {"fs_mount", kOther, kMount},
    {"privileged", kOther, kProcess},
};

constexpr std::string_view kHome[] = {"${HOME}"};
constexpr uint16_t kDnsPort = 53;

/// The entries of "80,443", without blanks around them.
std::vector<std::string> split_ports(std::string_view list, const Span& span) {
  std::vector<std::string> out(1);
  for (const char c : list) {
    if (c == ',') out.emplace_back();
    if (c != ',' && c != ' ') out.back() += c;
    if (out.size() > kMaxEndpoints) exceed(Limit::Endpoints, span);
  }
  return out;
}

/// One entry of `network.allow` or `network.deny`.
struct NetRule {
  bool tcp = true;
  bool udp = true;
  std::string host;
  std::vector<std::string> ports;
};

NetRule parse_net_rule(const Field& item) {
  NetRule rule;
  std::string_view text = item.value->text;
  for (const std::string_view scheme : {"tcp://", "udp://", "icmp://"}) {
    if (!item.value->text.starts_with(scheme)) continue;
    rule.tcp = scheme == "tcp://";
    rule.udp = scheme == "udp://";
    text.remove_prefix(scheme.size());
  }
  auto [host, ports] = host_and_ports(text);
  rule.host = std::move(host);
  rule.ports = split_ports(ports, item.span());
  return rule;
}

class SandlockImporter {
 public:
  SandlockImporter(const Node& root, Diagnostics& diagnostics)
      : root_(root), in_(root, Syntax::Toml, kUnsupported, diagnostics) {}

  Policy run() && {
    in_.set(Baseline::None);
    in_.set(NetMode::Block);
    in_.set(EnvMode::Inherit);
    in_.set_fail_closed(true);
    in_.wider(root_.span,
              "Sandlock's default system call blocklist and process limit are not carried over",
              "Assay has its own system call filter; see syscalls.deny and limits.processes");
    read_root();
    check_group();
    add_file_rules();
    add_connects();
    add_binds();
    return std::move(in_).finish();
  }

 private:
  using In = const Field&;
  using Reader = std::function<void(In)>;

  struct Path {
    std::string text;
    Span span;
    Effect effect;
    Rights rights;
  };

  void read_root() {
    const auto program = [&](In section) {
      in_.settings(section, "program.",
                   {{"env", env()},
                    {"clean_env", clean_env()},
                    {"uid", stated(kUidNotation, shown().uid)},
                    {"gid", stated(kUidNotation, gid_)},
                    {"no_coredump", switch_off(Switch::CoreDumps)},
                    {"no_huge_pages", switch_off(Switch::HugePages)}});
    };
    const auto filesystem = [&](In section) {
      const PathSyntax syntax{.variables = kHome};
      in_.settings(section, "filesystem.",
                   {{"read", paths(Effect::Allow, kReadable, syntax)},
                    {"write", paths(Effect::Allow, kAllRights, syntax)},
                    {"deny", paths(Effect::Deny, kAllRights, syntax)},
                    {"chroot", chroot()}});
    };
    const auto network = [&](In section) {
      in_.settings(section, "network.",
                   {{"allow", strings(allow_)},
                    {"deny", strings(deny_)},
                    {"allow_bind", ports(bind_)},
                    {"deny_bind", ports(deny_bind_)},
                    {"port_remap", port_remap()}});
    };
    // An empty list of GPUs means all of them.
    const auto gpus = [&](In f) { in_.leave_out(f.name(), kOther, f.key->span, kGpu); };
    const auto limits = [&](In section) {
      in_.settings(section, "limits.",
                   {{"memory", limit(Resource::Memory)},
                    {"processes", limit(Resource::Processes)},
                    {"open_files", limit(Resource::OpenFiles)},
                    {"cpu", limit(Resource::CpuPercent)},
                    {"gpu_devices", gpus}});
    };
    const Reader no_aslr = switch_off(Switch::Aslr);
    const Reader seed = stated(kSeedNotation, shown().random_seed);
    const auto close_fds = [&](In f) {
      if (!in_.is_true(f)) in_.leave_out(f.name(), kOther, f.key->span, "pass one with --keep-fd");
    };
    in_.settings({&root_, &root_}, "",
                 {{"program", program},
                  {"filesystem", filesystem},
                  {"network", network},
                  {"limits", limits},
                  {"syscalls",
                   [&](In f) {
                     in_.settings(f, "syscalls.", {{"extra_deny", syscalls(false)}});
                   }},
                  {"determinism",
                   [&](In f) {
                     in_.settings(f, "determinism.",
                                  {{"no_randomize_memory", no_aslr},
                                   {"time_start", time_start()},
                                   {"random_seed", seed}});
                   }},
                  {"max_memory", limit(Resource::Memory)},
                  {"max_processes", limit(Resource::Processes)},
                  {"max_open_files", limit(Resource::OpenFiles)},
                  {"max_cpu", limit(Resource::CpuPercent)},
                  {"allow_syscalls", syscalls(true)},
                  {"deny_syscalls", syscalls(false)},
                  {"no_randomize_memory", no_aslr},
                  {"no_coredump", switch_off(Switch::CoreDumps)},
                  {"no_huge_pages", switch_off(Switch::HugePages)},
                  {"fs_readable", paths(Effect::Allow, kReadable, {})},
                  {"fs_writable", paths(Effect::Allow, kAllRights, {})},
                  {"fs_denied", paths(Effect::Deny, kAllRights, {})},
                  {"chroot", chroot()},
                  {"uid", stated(kUidNotation, shown().uid)},
                  {"time_start", time_start()},
                  {"random_seed", seed},
                  {"port_remap", port_remap()},
                  {"net_allow", strings(allow_)},
                  {"net_allow_hosts", strings(hosts_)},
                  {"net_connect", ports(connect_)},
                  {"net_bind", ports(bind_)},
                  {"env", env()},
                  {"clean_env", clean_env()},
                  {"isolate_ipc", require(Gap::AbstractSockets)},
                  {"isolate_signals", require(Gap::Signals)},
                  {"strict", [&](In f) { in_.set_fail_closed(in_.is_true(f)); }},
                  {"close_fds", close_fds}});
  }

  Reader limit(Resource resource) {
    return [this, resource](In f) {
      const std::optional<uint64_t> value = parse_limit(resource, f.value->text);
      if (!value) return in_.leave_out(f.name(), kRestriction, f.key->span, limit_hint(resource));
      in_.policy().limits[resource] = {*value, f.span()};
      if (resource != Resource::OpenFiles && resource != Resource::CpuPercent) return;
      // Sandlock holds these no better, and Assay would refuse to start over that.
      in_.set_fail_closed(false);
      in_.wider(f.key->span, "fail_closed is off, since this limit may not hold for the whole tree",
                "remove the limit and set fail_closed to refuse on a kernel without Landlock");
    };
  }

  Reader syscalls(bool allow) {
    return [this, allow](In list) {
      SyscallLists& lists = in_.policy().syscalls;
      std::vector<Reference>& out = allow ? lists.allow.emplace() : lists.deny;
      if (list.value->children.size() > kMaxEndpoints) exceed(Limit::Endpoints, list.key->span);
      for (In item : in_.strings(list)) {
        if (syscall_number(item.value->text) && item.value->text != "execve") {
          out.push_back({item.value->text, item.span()});
        } else {
          in_.leave_out(item.value->text, allow ? kOther : kRestriction, item.span(),
                        "list single system calls, other than execve");
        }
      }
    };
  }

  Reader switch_off(Switch which) {
    return [this, which](In f) {
      if (in_.is_true(f)) in_.policy().process.set(which, false);
    };
  }

  Reader env() {
    return [this](In f) { in_.set_variables(f); };
  }

  Reader clean_env() {
    return [this](In f) {
      if (!in_.is_true(f)) return;
      in_.set(EnvMode::Strict);
      in_.wider(f.key->span, "\"strict\" also keeps LOGNAME, SHELL, LC_*, COLORTERM, NO_COLOR, TZ",
                "give one an empty value in env.set to hide it");
    };
  }

  Reader require(Gap gap) {
    return [this, gap](In f) {
      if (in_.is_true(f)) in_.policy().require.push_back({gap, f.key->span});
    };
  }

  Reader chroot() {
    return [this](In f) {
      if (!in_.is_string(f) || !in_.is_path(f.value->text, f.span())) return;
      shown().root = {rule_path(f.value->text), f.span()};
    };
  }

  Appearance& shown() { return in_.policy().appearance; }

  template <typename T>
  Reader stated(const Notation<T>& notation, std::optional<Stated<T>>& out) {
    return [this, &notation, &out](In f) {
      const std::optional<T> value = notation.parse(f.value->text);
      if (!value) return in_.leave_out(f.name(), kOther, f.key->span, notation.hint);
      out = {*value, f.span()};
    };
  }

  /// The flat form also takes a number of seconds.
  Reader time_start() {
    return [this](In f) {
      const std::optional<int64_t> seconds = kTimeNotation.parse("@" + f.value->text);
      if (!seconds) return stated(kTimeNotation, shown().time_start)(f);
      shown().time_start = {*seconds, f.span()};
    };
  }

  Reader port_remap() {
    return [this](In f) {
      if (in_.is_true(f)) in_.policy().net.remap_ports = true;
    };
  }

  void check_group() {
    const auto& uid = shown().uid;
    if (gid_ && (!uid || uid->value != gid_->value))
      in_.leave_out("gid", kOther, gid_->span, "process.uid gives the group the same number");
  }

  Reader paths(Effect effect, Rights rights, PathSyntax syntax) {
    return [=, this](In list) {
      for (In item : in_.paths(list)) {
        if (!syntax.variables.empty()) check_variables(item);
        paths_.push_back({rule_path(item.value->text, syntax), item.span(), effect, rights});
      }
    };
  }

  /// Read as literal text, such a path would leave a deny guarding nothing.
  void check_variables(In item) {
    const std::string_view text = item.value->text;
    bool known = !text.starts_with('~');
    for (size_t at = text.find("${"); at != std::string_view::npos; at = text.find("${", at + 1)) {
      known = known && text.substr(at).starts_with(kHome[0]);
    }
    if (known) return;
    in_.read().report(Code::InvalidPath, item.span(), "Sandlock cannot expand " + in_quotes(text),
                      "${HOME} is its only variable, and stands in for \"~\"");
  }

  Reader strings(std::vector<Field>& out) {
    return [this, &out](In list) {
      if (list.value->children.size() > kMaxEndpoints) exceed(Limit::Endpoints, list.key->span);
      for (In item : in_.strings(list)) out.push_back(item);
    };
  }

  Reader ports(std::vector<Reference>& out) {
    return [this, &out](In list) {
      for (In item : in_.items(list)) {
        if (!in_.read().text(item)) continue;
        for (std::string& port : split_ports(item.value->text, item.span())) {
          if (out.size() == kMaxEndpoints) exceed(Limit::Endpoints, item.span());
          out.push_back({std::move(port), item.span()});
        }
      }
    };
  }

  void add_file_rules() {
    for (Path& path : paths_) {
      if (path.effect == Effect::Deny) {
        in_.deny(std::move(path.text), path.rights, path.span);
      } else {
        in_.allow(tree(path.text), path.rights, path.span);
      }
    }
  }

  void add_connects() {
    // In the flat form, a connection must pass both the hosts and the ports.
    for (In host : hosts_) {
      if (connect_.empty()) in_.open(Direction::Connect, host.value->text, "*", host.span());
      for (const Reference& port : connect_) {
        in_.open(Direction::Connect, host.value->text, port.text, host.span());
      }
    }
    if (hosts_.empty()) {
      for (const Reference& port : connect_)
        in_.open(Direction::Connect, "*", port.text, port.span);
    }

    bool dns = allow_.empty();
    if (allow_.empty() && !deny_.empty()) in_.open(Direction::Connect, "*", "*", deny_[0].span());
    for (In item : allow_) dns = add_allowed(item) || dns;
    for (In item : deny_) {
      const NetRule rule = parse_net_rule(item);
      for (const std::string& port : rule.ports) {
        if (rule.tcp) in_.close(Direction::Connect, rule.host, port, item.span());
        if (rule.udp && is_dns(port)) dns = false;
      }
    }
    NetPolicy& net = in_.policy().net;
    const bool by_default = std::ranges::any_of(net.connect, &Endpoint::is_bare_port);
    if (dns != by_default && (by_default || !allow_.empty())) net.dns = dns;
  }

  static bool is_dns(const std::string& port) {
    return port == "*" || parse_port(port) == kDnsPort;
  }

  /// Returns whether the rule lets the command ask any name server.
  bool add_allowed(In item) {
    const NetRule rule = parse_net_rule(item);
    if (!rule.tcp) {
      in_.leave_out(item.value->text, kOther, item.span(),
                    "net.connect is for TCP; \"dns: true\" opens the host's name servers");
    } else if (rule.udp && !std::exchange(told_of_udp_, true)) {
      in_.not_imported(item.span(), "Rules without a scheme are imported for TCP, but not for UDP",
                       "net.connect is for TCP; \"dns: true\" opens the host's name servers");
    }
    for (const std::string& port : rule.ports) {
      if (rule.tcp) in_.open(Direction::Connect, rule.host, port, item.span());
    }
    return rule.udp && rule.host == "*" && std::ranges::any_of(rule.ports, is_dns);
  }

  void add_binds() {
    if (bind_.empty() && !deny_bind_.empty()) bind_.push_back({"*", deny_bind_[0].span});
    for (const Reference& port : bind_) {
      if (port.text == "0") {
        in_.leave_out("0", kOther, port.span,
                      "\"*:*\" lets the kernel pick a port, or the command");
      } else {
        in_.open(Direction::Bind, "*", port.text, port.span);
      }
    }
    for (const Reference& port : deny_bind_) {
      if (port.text == "0") {
        in_.leave_out("0", kRestriction, port.span, "list the ports to bind in net.bind");
      } else {
        in_.close(Direction::Bind, "*", port.text, port.span);
      }
    }
  }

  static constexpr Rights kReadable = {Right::Read, Right::Execute};

  const Node& root_;
  Importer in_;
  std::optional<Stated<uint32_t>> gid_;
  std::vector<Path> paths_;
  std::vector<Field> allow_, deny_, hosts_;
  std::vector<Reference> connect_, bind_, deny_bind_;
  bool told_of_udp_ = false;
};

}  // namespace

bool is_sandlock_key(std::string_view key) {
  constexpr std::string_view kImported[] = {
      "fs_readable", "fs_writable", "fs_denied",   "chroot",    "net_allow",   "net_allow_hosts",
      "net_connect", "net_bind",    "env",         "clean_env", "isolate_ipc", "isolate_signals",
      "network",     "time_start",  "random_seed", "port_remap"};
  return std::ranges::count(kImported, key) != 0 ||
         std::ranges::any_of(kUnsupported, [&](const Unsupported& setting) {
           return setting.name.substr(0, setting.name.find('.')) == key;
         });
}

Policy from_sandlock(const Node& root, Diagnostics& diagnostics) {
  bool recognised = false;
  for (size_t i = 0; i < root.children.size(); i += 2) {
    recognised = recognised || is_sandlock_key(root.children[i]->text);
  }
  if (!recognised) {
    throw FatalDiagnostic{{Code::MissingKey, root.span, "This is not a Sandlock profile",
                           "one has [filesystem], \"fs_readable\" or the like; check --from"}};
  }
  return SandlockImporter(root, diagnostics).run();
}

}  // namespace assay
