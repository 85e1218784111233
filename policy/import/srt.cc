// The settings of Anthropic's sandbox-runtime, which are in ~/.srt-settings.json by default.

#include "policy/import/formats.h"
#include "policy/import/runtime_sections.h"

namespace assay {
namespace {

using In = const Field&;

constexpr std::string_view kTunesSrt = "it tunes srt's own sandbox";
constexpr std::string_view kNotLinux = "it is for macOS or Windows";
constexpr std::string_view kNoMasks = "credentials are hidden, with no stand-in";
constexpr std::string_view kByName = "Assay judges a connection by its name and port alone";

constexpr Unsupported kUnsupportedInSrt[] = {
    {"ignoreViolations", kOther, "it only shortens srt's reports"},
    {"enableWeakerNestedSandbox", kOther, kTunesSrt},
    {"enableWeakerNetworkIsolation", kOther, kNotLinux},
    {"allowAppleEvents", kOther, kNotLinux},
    {"allowPty", kOther, "add \"extends: [terminals]\" if the command opens terminals"},
    {"windows", kOther, kNotLinux},
    {"ripgrep", kOther, kTunesSrt},
    {"seccomp", kOther, kTunesSrt},
    {"bwrapPath", kOther, kTunesSrt},
    {"socatPath", kOther, kTunesSrt},
    {"javaAgentJarPath", kOther, kTunesSrt},
    {"mandatoryDenySearchDepth", kOther, "the result guards these names at any depth"},
    {"git", kOther, "set safe.directory in git's own settings"},
    {"filesystem.disabled", kOther, "the file rules stay in force"},
    {"filesystem.allowGitConfig", kOther, "remove the deny of .git/config to allow it"},
    {"network.allowMachLookup", kOther, kNotLinux},
    {"network.deniedDomainReasons", kOther, "it only words srt's reports"},
    {"network.deniedResolvedAddresses", kRestriction, kByName},
    {"network.mitmProxy", kRestriction, kByName},
    {"network.tlsTerminate", kOther, kByName},
    {"network.parentProxy.noProxy", kOther, "every host that is named goes through the proxy"},
    {"credentials.allowPlaintextInject", kOther, kNoMasks},
    {"credentials.awsPairs", kOther, kNoMasks},
    {"credentials.sigv4", kOther, kNoMasks},
};

/// What srt keeps read-only in the project, whatever the settings say.
constexpr std::string_view kProtectedBySrt[] = {
    ".git/hooks", ".git/config",   ".gitconfig", ".gitmodules",      ".bashrc",
    ".zshrc",     ".bash_profile", ".zprofile",  ".profile",         ".ripgreprc",
    ".mcp.json",  ".vscode",       ".idea",      ".claude/commands", ".claude/agents"};

}  // namespace

Policy from_srt(const Node& root, Diagnostics& diagnostics) {
  if (member(root, "filesystem") == nullptr && member(root, "network") == nullptr) {
    throw FatalDiagnostic{{Code::MissingKey, root.span, "These are not srt's settings",
                           "they have \"filesystem\" and \"network\"; check --from"}};
  }
  Importer in(root, Syntax::Json, kUnsupportedInSrt, diagnostics);
  RuntimeSections sections(in, RuntimeSections::Dialect::Srt, {});
  in.configuration(root,
                   {{"filesystem", [&](In f) { sections.read_filesystem(f); }},
                    {"network", [&](In f) { sections.read_network(f); }},
                    {"credentials", [&](In f) { sections.read_credentials(f); }}},
                   {});
  // Deeper down, and for git, srt guards only what exists.
  for (const std::string_view name : sections.writes() ? Names(kProtectedBySrt) : Names()) {
    if (!name.starts_with(".git/")) in.deny(rule_path(name), {Right::Write}, root.span);
    in.deny("${CWD}/**/" + std::string(name), {Right::Write}, root.span, true);
  }
  sections.finish(root.span);
  return std::move(in).finish();
}

}  // namespace assay
