// Claude Code's settings.json: the `sandbox` block, and the settings that are merged into it.

#include <utility>

#include "policy/import/formats.h"
#include "policy/import/runtime_sections.h"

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
    {"sandbox.allowPty", kOther, "it is for macOS"},
    {"sandbox.ripgrep", kOther, kOwnSandbox},
    {"permissions.disableAutoMode", kOther, kPrompts},
    {"permissions.ask", kOther, kPrompts},
    {"permissions.defaultMode", kOther, kPrompts},
    {"permissions.disableBypassPermissionsMode", kOther, kPrompts},
};

/// What Claude Code keeps read-only in the project, because it runs or obeys them unconfined.
constexpr std::string_view kProtected[] = {".claude",     ".mcp.json",  ".git/hooks",
                                           ".git/config", ".gitconfig", ".bashrc",
                                           ".zshrc",      ".vscode",    ".idea"};

// clang-format off
constexpr std::string_view kUnrelated[] = {
    "model*", "*Model", "*Models", "effortLevel", "*Thinking*", "fastMode*", "agent", "language",
    "outputStyle", "statusLine", "*StatusLine", "theme", "tui", "verbose", "editorMode", "viewMode",
    "spinner*", "show*", "voice*", "terminal*", "prefers*", "preferred*", "*Notif*", "feedback*",
    "fileSuggestion", "respectGitignore", "*Suggestion*", "companyAnnouncements", "attribution",
    "include*", "cleanupPeriodDays", "plansDirectory", "autoUpdate*", "autoCompact*", "autoMemory*",
    "minimumVersion", "teammateMode", "worktree", "claudeMd*", "skill*", "skip*Prompt", "*Helper",
    "forceLogin*", "aws*", "hooks", "*Hooks*", "*Plugins", "plugin*", "*Marketplaces", "*Mcp*",
    "mcpServers", "allowManagedPermissionRulesOnly", "syntaxHighlighting*", "askUser*",
};
// clang-format on

using Written = RuntimeSections::Written;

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
        in_(root, Syntax::Json, kUnsupportedSettings, diagnostics),
        sections_(in_, RuntimeSections::Dialect::ClaudeCode, std::move(start)) {}

  Policy run() && {
    add_project();
    in_.configuration(root_,
                      {{"sandbox", [&](In f) { read_sandbox(f); }},
                       {"permissions", [&](In f) { read_permissions(f); }},
                       {"env", [&](In f) { in_.set_variables(f); }}},
                      kUnrelated);
    if (member(root_, "sandbox") == nullptr) {
      in_.not_imported(root_.span,
                       "There is no \"sandbox\" block, so the result is Claude Code's default "
                       "sandbox with these permissions",
                       "it writes only the project, and reaches only the hosts in net.connect");
    }
    sections_.finish(root_.span);
    return std::move(in_).finish();
  }

 private:
  using In = const Field&;

  void add_project() {
    in_.allow("${CWD}/**", kAllRights, root_.span);
    for (const std::string_view path : kProtected) {
      in_.deny(rule_path(path), {Right::Write}, root_.span, true);
    }
    in_.wider(root_.span, "Claude Code protects more of its own and git's files from writing",
              "the result guards the main ones in the project, if they exist at launch");
  }

  void read_sandbox(In section) {
    const auto enabled = [&](In f) {
      if (!in_.is_true(f)) in_.leave_out("sandbox.enabled", kOther, f.key->span, kConfined);
    };
    in_.settings(section, "sandbox.",
                 {{"enabled", enabled},
                  {"failIfUnavailable", [&](In f) { in_.set_fail_closed(in_.is_true(f)); }},
                  {"filesystem", [&](In f) { sections_.read_filesystem(f); }},
                  {"network", [&](In f) { sections_.read_network(f); }},
                  {"credentials", [&](In f) { sections_.read_credentials(f); }}});
  }

  void read_permissions(In section) {
    const auto block_reads = [&](In f) {
      if (!in_.is_true(f)) return;
      sections_.read_only_what_is_listed();
      in_.wider(f.key->span, "Paths that this file allows count here, even in a project's settings",
                "check the allow rules of the result");
    };
    in_.settings(section, "permissions.",
                 {{"allow", [&](In f) { read_rules(f, Effect::Allow); }},
                  {"deny", [&](In f) { read_rules(f, Effect::Deny); }},
                  {"additionalDirectories",
                   sections_.each_path(&RuntimeSections::allow_write, Written::WorkingDirectory)},
                  {"blockReadsOutsideWorkingDirectories", block_reads}});
  }

  void read_rules(In list, Effect effect) {
    for (In item : in_.strings(list)) {
      if (add_rule(item.value->text, effect, item.span())) continue;
      if (effect == Effect::Allow) {
        in_.pass_over(item.value->text, item.span());
      } else {
        in_.leave_out(item.value->text, kRestriction, item.span(),
                      "it governs Claude Code's tools, and is no rule of its sandbox");
      }
    }
  }

  /// Returns whether the permission rule is one that the sandbox takes over.
  bool add_rule(std::string_view rule, Effect effect, const Span& span) {
    const bool deny = effect == Effect::Deny;
    if (const auto domain = argument_of(rule, "WebFetch(domain:")) {
      deny ? in_.deny_domain(*domain, span) : in_.allow_domain(*domain, span);
      return true;
    }
    std::optional<std::string_view> path = argument_of(rule, "Edit(");
    auto add = deny ? &RuntimeSections::deny_write : &RuntimeSections::allow_write;
    if (!path && deny) path = argument_of(rule, "Write(");
    if (!path && deny) {
      path = argument_of(rule, "Read(");
      add = &RuntimeSections::deny_read;
    }
    if (!path) return false;
    if (in_.is_path(*path, span)) (sections_.*add)(permission_path(*path, effect, span));
    return true;
  }

  const Node& root_;
  Importer in_;
  RuntimeSections sections_;
};

}  // namespace

Policy from_claude_settings(const Node& root, const SettingsRoot& start, Diagnostics& diagnostics) {
  if (member(root, "sandbox") == nullptr && member(root, "permissions") == nullptr) {
    throw FatalDiagnostic{{Code::MissingKey, root.span,
                           "These settings have no \"sandbox\" block and no \"permissions\"",
                           "they may be in settings.local.json or ~/.claude/settings.json"}};
  }
  return ClaudeImporter(root, start, diagnostics).run();
}

}  // namespace assay
