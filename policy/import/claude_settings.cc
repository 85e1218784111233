// Claude Code's settings.json: the `sandbox` block, and the settings that are merged into it.

#include <algorithm>
#include <map>
#include <utility>

#include "base/text.h"
#include "policy/import/formats.h"
#include "policy/import/importer.h"

namespace assay {
namespace {

constexpr std::string_view kConfined = "Assay confines the command and all that it starts";
constexpr std::string_view kPrompts = "Assay never prompts";
constexpr std::string_view kOwnSandbox = "it tunes Claude Code's own sandbox";
constexpr std::string_view kOneFile = "only this one settings file is read";

constexpr Unsupported kUnsupportedSettings[] = {
    {"sandbox.excludedCommands", kOther, kConfined},
    {"sandbox.allowUnsandboxedCommands", kOther, kConfined},
    {"sandbox.autoAllowBashIfSandboxed", kOther, kPrompts},
    {"sandbox.ignoreViolations", kOther, kOwnSandbox},
    {"sandbox.enableWeakerNestedSandbox", kOther, kOwnSandbox},
    {"sandbox.enableWeakerNetworkIsolation", kOther, kOwnSandbox},
    {"sandbox.bwrapPath", kOther, kOwnSandbox},
    {"sandbox.socatPath", kOther, kOwnSandbox},
    {"sandbox.filesystem.disabled", kOther, "the file rules stay in force"},
    {"sandbox.filesystem.allowManagedReadPathsOnly", kOther, kOneFile},
    {"sandbox.network.allowManagedDomainsOnly", kOther, kOneFile},
    {"sandbox.network.allowMachLookup", kOther, "it is for macOS"},
    {"permissions.ask", kOther, kPrompts},
    {"permissions.defaultMode", kOther, kPrompts},
    {"permissions.disableBypassPermissionsMode", kOther, kPrompts},
};

/// What Claude Code keeps read-only in the project, because it runs or obeys them unconfined.
constexpr std::string_view kProtected[] = {".claude",     ".mcp.json",  ".git/hooks",
                                           ".git/config", ".gitconfig", ".bashrc",
                                           ".zshrc",      ".vscode",    ".idea"};

/// What `denyRead` names in order to leave little but `allowRead` readable.
constexpr std::string_view kRegions[] = {"/", "${HOME}", "/home", "/Users"};

constexpr Rights kReadable = {Right::Read, Right::Execute};

/// A path of the `sandbox` block, without a last "/**": every path there covers what is beneath it.
std::string sandbox_path(std::string_view text, bool wildcards) {
  if (text.starts_with("//")) text.remove_prefix(1);
  if (text.ends_with("/**")) text.remove_suffix(2);
  return rule_path(text, {.tilde = true, .wildcards = wildcards});
}

/// A path as the `sandbox` block would write it, and where it starts if it is relative.
struct Written {
  enum Start { Root, WorkingDirectory };

  std::string text;
  Start start;
  Span span;
};

/// The path of Read(...) or Edit(...). There, "/" is the root of the settings and "//" that of the
/// disk. Other paths start at the working directory, and a deny of a bare name holds at any depth.
Written permission_path(std::string_view text, Effect effect, const Span& span) {
  const std::string path(text);
  if (path.starts_with('/'))
    return {path.starts_with("//") ? path : "." + path, Written::Root, span};
  const size_t slash = path.find('/');
  const std::string rest = slash == std::string::npos ? "" : path.substr(slash + 1);
  const bool bare = (rest.empty() || rest == "**") && path[0] != '~' && path != "." &&
                    !path.starts_with("./") && !path.starts_with("**");
  return {effect == Effect::Deny && bare ? "**/" + path : path, Written::WorkingDirectory, span};
}

/// The text between the parentheses, if `rule` is `opening`, that text and ")".
std::optional<std::string_view> argument_of(std::string_view rule, std::string_view opening) {
  if (!rule.starts_with(opening) || !rule.ends_with(')')) return std::nullopt;
  return rule.substr(opening.size(), rule.size() - opening.size() - 1);
}

class ClaudeImporter {
 public:
  ClaudeImporter(const Node& root, SettingsRoot start, Diagnostics& diagnostics)
      : root_(root),
        start_(std::move(start)),
        in_(root, Syntax::Json, kUnsupportedSettings, diagnostics) {}

  Policy run() && {
    in_.set(NetMode::Block);
    in_.set(EnvMode::Inherit);
    for (In field : in_.read().fields({&root_, &root_})) {
      if (field.name() == "sandbox") {
        read_sandbox(field);
      } else if (field.name() == "permissions") {
        read_permissions(field);
      } else if (field.name() == "env") {
        in_.set_variables(field);
      } else if (field.name() != "$schema") {
        in_.leave_out(field.name(), kOther, field.key->span, "it is not a setting of the sandbox");
      }
    }
    add_reads();
    for (const Node* name : hidden_variables_) in_.set_variable(*name, "", name->span);
    for (const Reference& domain : denied_domains_) {
      const auto [host, ports] = host_and_ports(domain.text);
      in_.close(Direction::Connect, host, ports, domain.span);
    }
    return std::move(in_).finish();
  }

 private:
  using In = const Field&;

  void read_sandbox(In section) {
    const Span& span = section.key->span;
    in_.allow("${CWD}/**", kAllRights, span);
    for (const std::string_view path : kProtected) {
      in_.deny(rule_path(path), {Right::Write}, span, true);
    }
    in_.wider(span, "Claude Code protects more of its own and git's files from writing",
              "the result guards the main ones in the project, if they exist at launch");
    in_.wider(span, "The command sees the host's /proc, and may use Unix sockets in writable paths",
              "Claude Code gives it namespaces of its own; deny what must stay out of reach");

    const auto enabled = [&](In f) {
      if (!in_.is_true(f)) in_.leave_out("sandbox.enabled", kOther, f.key->span, kConfined);
    };
    in_.settings(section, "sandbox.",
                 {{"enabled", enabled},
                  {"failIfUnavailable", [&](In f) { in_.set_fail_closed(in_.is_true(f)); }},
                  {"filesystem", [&](In f) { read_filesystem(f); }},
                  {"network", [&](In f) { read_network(f); }},
                  {"credentials", [&](In f) { read_credentials(f); }}});
  }

  using PathReader = void (ClaudeImporter::*)(const Written&);

  std::function<void(In)> each_path(PathReader add, Written::Start start = Written::Root) {
    return [this, add, start](In list) {
      for (In item : in_.paths(list)) (this->*add)({item.value->text, start, item.span()});
    };
  }

  std::string anchored(const Written& written, bool wildcards) {
    constexpr std::string_view kRelative = "${CWD}";
    std::string path = sandbox_path(written.text, wildcards);
    if (written.start != Written::Root || !path.starts_with(kRelative)) return path;
    if (const std::string doubt = std::exchange(start_.doubt, ""); !doubt.empty()) {
      in_.wider(written.span,
                fmt::format("Paths like this one start at {}, since {}", start_.path, doubt),
                "if that is wrong, a deny misses its file; import the settings from the place "
                "where Claude Code reads them");
    }
    path.erase(0, kRelative.size());
    return start_.path == "/" && !path.empty() ? path : start_.path + path;
  }

  void allow_write(const Written& path) {
    in_.allow(tree(anchored(path, false)), kAllRights, path.span);
  }

  void deny_write(const Written& path) { in_.deny(denied_path(path), {Right::Write}, path.span); }

  void allow_read(const Written& path) { reopened_.emplace(tree(anchored(path, true)), path.span); }

  void deny_read(const Written& path) { unreadable_.push_back({denied_path(path), path.span}); }

  std::string denied_path(const Written& path) {
    if (path.text.find('[') != std::string::npos) {
      in_.wider(path.span, "Brackets are ordinary characters in Assay, so this denies less",
                "if they stand for a set of characters, write \"?\" or one rule for each");
    }
    return anchored(path, true);
  }

  void read_filesystem(In section) {
    in_.settings(section, "sandbox.filesystem.",
                 {{"allowWrite", each_path(&ClaudeImporter::allow_write)},
                  {"denyWrite", each_path(&ClaudeImporter::deny_write)},
                  {"allowRead", each_path(&ClaudeImporter::allow_read)},
                  {"denyRead", each_path(&ClaudeImporter::deny_read)}});
  }

  /// Claude Code reads all but `denyRead`, in which `allowRead` makes holes. A deny in Assay has
  /// none, so a whole region with holes becomes a list of what is readable.
  void add_reads() {
    const bool has_holes = !reopened_.empty();
    for (Reference& denied : unreadable_) {
      if (has_holes && std::ranges::count(kRegions, denied.text) != 0) {
        reads_everything_ = false;
        in_.not_imported(denied.span,
                         "This deny has exceptions, so reading is granted path by path",
                         "add rules for what the command reads besides the system's files");
        in_.wider(denied.span, "The baseline and writable paths stay readable beneath this",
                  "check the allow rules of the result");
        continue;
      }
      std::string beneath = tree(denied.text);
      beneath.resize(beneath.size() - 2);
      auto hole = reopened_.lower_bound(beneath);
      for (; hole != reopened_.end() && hole->first.starts_with(beneath);
           hole = reopened_.erase(hole)) {
        in_.leave_out(hole->first, kOther, hole->second,
                      "a deny always wins in Assay; deny this path's siblings instead");
      }
      // Guarding a missing path would stop every new file beside it.
      const bool optional =
          denied.text.starts_with("${CWD}/") && denied.text.find('*') == std::string::npos;
      if (optional) {
        in_.wider(denied.span,
                  "As in Claude Code on Linux, this is hidden only if it exists at launch",
                  "without \"optional\" it always is, but while it is missing no file can be made "
                  "beside it");
      }
      in_.deny(std::move(denied.text), kAllRights, denied.span, optional);
    }
    if (reads_everything_) in_.allow("/**", kReadable, root_.span);
    for (const auto& [path, span] : reopened_) in_.allow(path, kReadable, span);
  }

  void allow_domain(std::string_view text, const Span& span) {
    const auto [host, ports] = host_and_ports(text);
    in_.open(Direction::Connect, host, ports, span);
    if (host == "*" || host == "localhost") {
      in_.wider(span, "This opens direct connections, also to the host's loopback",
                "list the hosts and ports that the command needs");
    }
  }

  void read_network(In section) {
    NetPolicy& net = in_.policy().net;
    const auto allowed = [&](In list) {
      for (In item : in_.strings(list)) allow_domain(item.value->text, item.span());
    };
    const auto denied = [&](In list) {
      for (In item : in_.strings(list)) denied_domains_.push_back({item.value->text, item.span()});
    };
    const auto sockets = [&](In list) {
      for (In item : in_.paths(list)) {
        in_.open_socket(sandbox_path(item.value->text, false), item.span());
        in_.wider(list.key->span, "Claude Code opens these sockets on macOS only",
                  "remove from net.unix those that the command does not need");
      }
    };
    const auto binding = [&](In f) {
      if (!in_.is_true(f)) return;
      in_.open(Direction::Bind, "localhost", "*", f.key->span);
      in_.wider(f.key->span, "Claude Code opens the host's loopback ports on macOS only",
                "name the ports that the command needs in net.bind");
    };
    const auto proxy = [&](In f) {
      const uint16_t port = parse_port(f.value->text).value_or(0);
      if (port == 0) in_.read().wrong_type(f, "a port from 1 to 65535", "give the proxy's port");
      (f.name() == "httpProxyPort" ? net.proxy.http : net.proxy.socks) = port;
      net.proxy.span = f.key->span;
    };
    in_.settings(section, "sandbox.network.",
                 {{"allowedDomains", allowed},
                  {"deniedDomains", denied},
                  {"strictAllowlist", [&](In f) { in_.is_true(f); }},
                  {"allowUnixSockets", sockets},
                  {"allowAllUnixSockets", [&](In f) { net.any_unix = in_.is_true(f); }},
                  {"allowLocalBinding", binding},
                  {"httpProxyPort", proxy},
                  {"socksProxyPort", proxy}});
  }

  /// The values of `key` in a list of credentials. One that is masked is hidden like the others.
  std::vector<const Node*> credentials(In list, std::string_view key) {
    const std::string prefix = fmt::format("sandbox.credentials.{}.", list.name());
    const auto mode = [&](In f) {
      if (f.value->text == "deny") return;
      in_.leave_out(prefix + "mode", kOther, f.span(),
                    "the credential is hidden, with no stand-in");
    };
    std::vector<const Node*> out;
    const auto add = [&](In f) {
      if (in_.is_string(f)) out.push_back(f.value);
    };
    for (In entry : in_.items(list)) {
      if (member(*entry.value, key) != nullptr) {
        in_.settings(entry, prefix, {{key, add}, {"mode", mode}});
      } else {
        in_.read().report(Code::MissingKey, entry.span(), "This entry has no " + in_quotes(key),
                          "write an object with that key and \"mode\"");
      }
    }
    return out;
  }

  void read_credentials(In section) {
    const auto files = [&](In list) {
      for (const Node* path : credentials(list, "path")) {
        if (in_.is_path(path->text, path->span)) deny_read({path->text, Written::Root, path->span});
      }
    };
    const auto variables = [&](In list) { hidden_variables_ = credentials(list, "name"); };
    in_.settings(section, "sandbox.credentials.", {{"files", files}, {"envVars", variables}});
  }

  void read_permissions(In section) {
    const auto block_reads = [&](In f) {
      if (!in_.is_true(f)) return;
      reads_everything_ = false;
      in_.wider(f.key->span, "Paths that this file allows count here, even in a project's settings",
                "check the allow rules of the result");
    };
    in_.settings(section, "permissions.",
                 {{"allow", [&](In f) { read_rules(f, Effect::Allow); }},
                  {"deny", [&](In f) { read_rules(f, Effect::Deny); }},
                  {"additionalDirectories",
                   each_path(&ClaudeImporter::allow_write, Written::WorkingDirectory)},
                  {"blockReadsOutsideWorkingDirectories", block_reads}});
  }

  void read_rules(In list, Effect effect) {
    for (In item : in_.strings(list)) {
      if (add_rule(item.value->text, effect, item.span())) continue;
      in_.leave_out(item.value->text, effect == Effect::Deny ? Unsupported::Restriction : kOther,
                    item.span(), "it governs Claude Code's tools, and is no rule of its sandbox");
    }
  }

  /// Returns whether the permission rule is one that the sandbox takes over.
  bool add_rule(std::string_view rule, Effect effect, const Span& span) {
    const bool deny = effect == Effect::Deny;
    if (const auto domain = argument_of(rule, "WebFetch(domain:")) {
      if (deny) denied_domains_.push_back({std::string(*domain), span});
      if (!deny) allow_domain(*domain, span);
      return true;
    }
    std::optional<std::string_view> path = argument_of(rule, "Edit(");
    PathReader add = deny ? &ClaudeImporter::deny_write : &ClaudeImporter::allow_write;
    if (!path && deny) {
      path = argument_of(rule, "Read(");
      add = &ClaudeImporter::deny_read;
    }
    if (!path) return false;
    if (in_.is_path(*path, span)) (this->*add)(permission_path(*path, effect, span));
    return true;
  }

  const Node& root_;
  SettingsRoot start_;
  Importer in_;
  bool reads_everything_ = true;
  std::vector<Reference> unreadable_;
  std::map<std::string, Span> reopened_;
  std::vector<Reference> denied_domains_;
  std::vector<const Node*> hidden_variables_;
};

}  // namespace

Policy from_claude_settings(const Node& root, const SettingsRoot& start, Diagnostics& diagnostics) {
  if (member(root, "sandbox") == nullptr) {
    throw FatalDiagnostic{{Code::MissingKey, root.span, "These settings have no \"sandbox\" block",
                           "it may be in settings.local.json or ~/.claude/settings.json"}};
  }
  return ClaudeImporter(root, start, diagnostics).run();
}

}  // namespace assay
