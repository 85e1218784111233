#include "policy/language/keys.h"

#include <algorithm>

#include "policy/language/values.h"

namespace assay {
namespace {

constexpr Widening by(Comparison comparison) { return {comparison}; }

constexpr Widening tightest_first(auto... values) { return {Comparison::Ranked, {values...}}; }

constexpr Key section(std::string_view name, std::string_view help) {
  return {name, kSection, by(Comparison::None), IfDropped::Never, help};
}

// A key's default is that of its member in `Policy`. After a change, see docs/development.md.
// clang-format off
constexpr Key kKeys[] = {
    {"$schema", kSchema, by(Comparison::None), IfDropped::Never,
     "Where an editor finds the schema. Assay does not open it."},
    {"version", kVersion, by(Comparison::None), IfDropped::Never,
     "The version of the policy language."},
    {"name", kName, by(Comparison::None), IfDropped::Never,
     "Shown in the banner. Defaults to the file's name."},
    {"description", kDescription, by(Comparison::None), IfDropped::Never,
     "What the policy is for. It is not inherited."},
    {"extends", kExtends, by(Comparison::None), IfDropped::Never,
     "Policies to merge in first: names, or files relative to this one."},
    {"without", kWithout, by(Comparison::None), IfDropped::Never,
     "Policies to leave out of what this one extends, at any depth."},
    {"backend", kSetting<Setting::Backend, &Policy::backend>,
     by(Comparison::Access), IfDropped::Never,
     "How a deny inside an allow is handled: landlock degrades to audit, auto enforces it, bpf-lsm "
     "enforces it exactly and needs root. bubblewrap and firejail run those programs in place of "
     "Landlock."},
    {"baseline", kSetting<Setting::Baseline, &Policy::baseline>,
     tightest_first("none", "command", "system"), IfDropped::Never,
     "What is granted so that programs can start."},
    {"fail_closed", kSetting<Setting::FailClosed, &Policy::fail_closed>,
     tightest_first("true", "false"), IfDropped::Never,
     "Refuse to start when a rule cannot be enforced."},
    {"require", kRequirements, by(Comparison::Requirements), IfDropped::Never,
     "Gaps that must be closed. One that stays open counts as a rule that cannot be enforced."},

    section("fs", "File rules. An access needs an allow that grants it and no deny covering it."),
    {"fs.follow_git", kSetting<Setting::FollowGit, &Policy::follow_git>,
     by(Comparison::Access), IfDropped::Never,
     "In a linked worktree or submodule, rules that cover .git hold for the real git directory."},
    {"fs.guard_git", kSetting<Setting::GuardGit, &Policy::guard_git>,
     by(Comparison::Ranked), IfDropped::Wider,
     "Grant what git needs to work here, and keep unchanged what makes it run a program later."},
    {"fs.private", kPrivatePlaces, by(Comparison::PrivatePlaces), IfDropped::Narrower,
     "Places of which the command gets its own version."},
    {"fs.allow", kAllowRules, by(Comparison::Access), IfDropped::Never,
     "Paths, each with the rights that it is granted."},
    {"fs.deny", kDenyRules, by(Comparison::Access), IfDropped::Never,
     "Paths that are refused, whatever is allowed."},

    section("net", "What the command may reach and listen on."),
    {"net.mode", kSetting<Setting::NetMode, &Policy::net, &NetPolicy::mode>,
     tightest_first("block", "audit", "allow"), IfDropped::Never,
     "audit logs each address, block stops all traffic, allow does neither."},
    {"net.connect", kConnectEndpoints, by(Comparison::Access), IfDropped::Never,
     "TCP destinations: 443, 192.0.2.0/24:*, [::1]:80, api.example.com:443, *.example.org:443."},
    {"net.bind", kBindEndpoints, by(Comparison::Access), IfDropped::Never,
     "TCP ports to listen on: 8080, 127.0.0.1:*, localhost:3000."},
    {"net.dns", kOptional<&Policy::net, &NetPolicy::dns>, by(Comparison::Access), IfDropped::Never,
     "Open port 53 of the host's resolvers. The default is true when connect has a bare port."},
    {"net.services", kServices, by(Comparison::Services), IfDropped::Wider,
     "HTTPS services that the command uses through a loopback URL, with a stand-in for the secret."},
    {"net.unix", kUnixSockets, by(Comparison::UnixSockets), IfDropped::Never,
     "Unix sockets to allow besides those in writable paths, or any."},
    {"net.proxy", kProxyPorts, by(Comparison::Access), IfDropped::Never,
     "The ports of your own proxy on 127.0.0.1."},
    {"net.upstream", kUpstream, by(Comparison::Access), IfDropped::Narrower,
     "The HTTP proxy through which Assay reaches named hosts. The default, env, takes it from "
     "Assay's own https_proxy, http_proxy and no_proxy."},
    {"net.remap_ports", kOptional<&Policy::net, &NetPolicy::remap_ports>,
     tightest_first("false", "unset", "true"), IfDropped::Narrower,
     "A listener whose port is taken gets another, and the command does not notice."},

    section("env", "The command's environment."),
    {"env.mode", kSetting<Setting::EnvMode, &Policy::env, &EnvPolicy::mode>,
     tightest_first("strict", "scrub", "inherit"), IfDropped::Never,
     "scrub removes likely secrets, strict keeps a short list, inherit keeps all."},
    {"env.allow", kVariableNames, by(Comparison::Variables), IfDropped::Never,
     "Variables to keep whatever the mode. A name may hold * and ?."},
    {"env.set", kVariableValues, by(Comparison::Variables), IfDropped::Never, "Variables to set."},

    section("limits", "Limits for the whole process tree."),
    {"limits.timeout", kLimit<Resource::Timeout>, by(Comparison::Limits), IfDropped::Wider,
     "How long the command may run, such as 30, 500ms, 10min or 1h30m."},
    {"limits.memory", kLimit<Resource::Memory>, by(Comparison::Limits), IfDropped::Wider,
     "The most memory, such as 512M or 2Gi, in powers of 1,024."},
    {"limits.processes", kLimit<Resource::Processes>, by(Comparison::Limits), IfDropped::Wider,
     "The most processes. Threads count too."},
    {"limits.open_files", kLimit<Resource::OpenFiles>, by(Comparison::Limits), IfDropped::Wider,
     "The most open files for each process."},
    {"limits.cpu_percent", kLimit<Resource::CpuPercent>, by(Comparison::Limits), IfDropped::Wider,
     "The share of processor time, such as 50 or 50%. 100 is one processor."},

    section("syscalls", "The system calls that the command may make."),
    {"syscalls.allow", kNameList<&Policy::syscalls, &SyscallLists::allow>,
     by(Comparison::Syscalls), IfDropped::Wider, "Every other system call is refused."},
    {"syscalls.deny", kNameList<&Policy::syscalls, &SyscallLists::deny>,
     by(Comparison::Syscalls), IfDropped::Wider, "These system calls are refused."},

    section("commands", "The programs that the command may run."),
    {"commands.allow", kAllowedCommands, by(Comparison::Commands), IfDropped::WiderIfStrict,
     "The programs that may run: names on PATH, or paths."},
    {"commands.mode", kOptional<&Policy::commands, &CommandLists::mode>,
     by(Comparison::Commands), IfDropped::Unreported, "strict refuses the others, warn logs them."},
    {"commands.unsandboxed", kNameList<&Policy::commands, &CommandLists::unsandboxed>,
     by(Comparison::Commands), IfDropped::Narrower,
     "These run unconfined when given as the command."},

    section("process", "What is not given stays as the caller has it."),
    {"process.aslr", kSwitch<Switch::Aslr>,
     tightest_first("true", "unset", "false"), IfDropped::Wider,
     "Whether addresses are randomized."},
    {"process.huge_pages", kSwitch<Switch::HugePages>,
     by(Comparison::Neutral), IfDropped::Wider, "Whether transparent huge pages are used."},
    {"process.core_dumps", kSwitch<Switch::CoreDumps>,
     tightest_first("false", "unset", "true"), IfDropped::Wider,
     "Whether a crash may leave a core dump."},
    {"process.time_start", kTimeStart, by(Comparison::Neutral), IfDropped::Wider,
     "What the wall clock reads at the start, such as 2000-01-01T00:00:00Z."},
    {"process.time_frozen", kOptional<&Policy::appearance, &Appearance::time_frozen>,
     by(Comparison::Neutral), IfDropped::Wider, "Whether the wall clock stands still."},
    {"process.random_seed", kRandomSeed, tightest_first("unset"), IfDropped::Wider,
     "Random bytes repeat from run to run, so keys made inside are not secret."},
    {"process.root", kRoot, by(Comparison::Ranked), IfDropped::Wider,
     "The directory that is the command's /. Rules then name paths inside it."},
    {"process.uid", kUid, by(Comparison::Ranked), IfDropped::Wider,
     "The user id that the command seems to have. It brings no privilege."},

    {"tests", kTests, by(Comparison::None), IfDropped::Never, "What assay policy test checks."},
};
// clang-format on

// The columns have different types, so an entry that reaches the last has them all.
static_assert(std::ranges::none_of(kKeys, &std::string_view::empty, &Key::help));

}  // namespace

std::span<const Key> policy_keys() { return kKeys; }

}  // namespace assay
