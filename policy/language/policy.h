#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/flags.h"
#include "base/names.h"
#include "base/proxy_url.h"
#include "policy/language/appearance.h"
#include "policy/language/endpoint.h"
#include "policy/language/process_controls.h"
#include "policy/language/service.h"
#include "policy/source.h"

namespace assay {

enum class Right { Read, Write, Execute };
inline constexpr std::string_view kRightNames[] = {"read", "write", "execute"};
constexpr Names names_of(Right /*unused*/) { return kRightNames; }
using Rights = Flags<Right>;
inline constexpr std::array kEachRight = {Right::Read, Right::Write, Right::Execute};
constexpr Rights kAllRights = {Right::Read, Right::Write, Right::Execute};

enum class Backend { Landlock, Auto, BpfLsm, Bubblewrap, Firejail };
inline constexpr std::string_view kBackendNames[] = {"landlock", "auto", "bpf-lsm", "bubblewrap",
                                                     "firejail"};
constexpr Names names_of(Backend /*unused*/) { return kBackendNames; }

enum class Baseline { System, Command, None };
inline constexpr std::string_view kBaselineNames[] = {"system", "command", "none"};
constexpr Names names_of(Baseline /*unused*/) { return kBaselineNames; }

enum class NetMode { Audit, Block, Allow };
inline constexpr std::string_view kNetModeNames[] = {"audit", "block", "allow"};
constexpr Names names_of(NetMode /*unused*/) { return kNetModeNames; }

enum class EnvMode { Scrub, Strict, Inherit };
inline constexpr std::string_view kEnvModeNames[] = {"scrub", "strict", "inherit"};
constexpr Names names_of(EnvMode /*unused*/) { return kEnvModeNames; }

/// What a command does, in an audit event, a question or a test.
enum class Op { Read, Write, Execute, Connect, Bind };
inline constexpr std::string_view kOpNames[] = {"read", "write", "execute", "connect", "bind"};
constexpr Names names_of(Op /*unused*/) { return kOpNames; }

/// What file and network rules do not cover unless the kernel or the supervisor closes it.
enum class Gap {
  UnixSockets,
  Metadata,
  Ipc,
  DeviceIoctl,
  Signals,
  AbstractSockets,
  Tracing,
  MaskReplacement,
  UncountedMemory,
  Scheduling,
  ExecRace,
};
inline constexpr std::string_view kGapNames[] = {
    "unix-sockets",     "metadata",         "ipc",      "device-ioctl",
    "signals",          "abstract-sockets", "tracing",  "mask-replacement",
    "uncounted-memory", "scheduling",       "exec-race"};
constexpr Names names_of(Gap /*unused*/) { return kGapNames; }

/// "read, write"
std::string describe(Rights rights);

enum class Effect { Allow, Deny };

/// Who asked for a rule.
enum class Origin { Policy, Flag, Baseline };

/// A right that an allow rule sets to false in so many words.
struct Withheld {
  Right right;
  Span span;
};

struct Rule {
  Effect effect = Effect::Allow;
  Origin origin = Origin::Policy;
  std::string path;  ///< as written, with variables and wildcards
  Span span;         ///< of the path
  Rights rights;     ///< what it grants, or what it denies
  bool optional = false;
  std::vector<Withheld> withheld;
  /// Names that a deny's pattern leaves out, which may hold * and ?. With a slash at its end, a
  /// directory on the way.
  std::vector<std::string> except;
  bool hide = false;  ///< it denies only the files at launch that git does not track
};

/// The deny path that stands for each file that the policy was read from.
constexpr std::string_view kPolicyFiles = "${POLICY}";

/// Whether a path or a value takes a variable from Assay's environment.
inline bool uses_environment(std::string_view text) { return text.find("${env:") != text.npos; }

/// A place of which the command can have its own version.
enum class Private { Home, Tmp, VarTmp, Shm, Terminals, Proc };
inline constexpr std::string_view kPrivateNames[] = {"~",        "/tmp",     "/var/tmp",
                                                     "/dev/shm", "/dev/pts", "/proc"};
constexpr Names names_of(Private /*unused*/) { return kPrivateNames; }

/// One entry of `fs.private`.
struct PrivateEntry {
  Private place;
  Span span;
};

/// The ports of the user's own proxy on loopback. Zero is none.
struct ProxyPorts {
  uint16_t http = 0;
  uint16_t socks = 0;
  Span span;

  bool any() const { return http != 0 || socks != 0; }
};

/// The proxy through which Assay itself reaches the hosts that a policy names.
struct UpstreamSetting {
  enum class Kind { Environment, None, Url };

  Kind kind = Kind::Environment;
  ProxyUrl url;
  Span span;

  /// As a policy has it, without the password.
  std::string text() const {
    if (kind == Kind::Url) return url.text();
    return kind == Kind::None ? "none" : "env";
  }
};

struct NetPolicy {
  NetMode mode = NetMode::Audit;
  std::vector<Endpoint> connect;
  std::vector<Endpoint> bind;
  std::optional<bool> dns;
  bool any_unix = false;
  std::vector<Reference> unix_sockets;  ///< paths, as in a rule
  ProxyPorts proxy;
  std::optional<UpstreamSetting> upstream;
  std::vector<Service> services;
  std::optional<bool> remap_ports;
};

/// One entry of `require`.
struct Requirement {
  Gap closed;
  Span span;
};

/// One entry of `tests`.
struct Expectation {
  Op op = Op::Read;
  std::string target;  ///< a path with variables, or an address
  bool is_path = true;
  bool allowed = false;
  Span span;  ///< of the target
};

/// The keys whose default cannot be told from a value, which merging needs to.
enum class Setting { Backend, Baseline, FailClosed, FollowGit, GuardGit, NetMode, EnvMode };

struct EnvSetting {
  std::string name;
  std::string value;  ///< as written, with variables
  Span span;          ///< of the value
};

struct EnvPolicy {
  EnvMode mode = EnvMode::Scrub;
  std::vector<std::string> allow;
  std::vector<EnvSetting> set;
};

/// A policy as its author wrote it. Nothing here has been checked against a disk or a kernel.
struct Policy {
  std::string name;
  Span span;  ///< the start of its text, for diagnostics about the whole
  Backend backend = Backend::Landlock;
  Baseline baseline = Baseline::System;
  bool fail_closed = false;
  std::vector<Rule> rules;
  bool follow_git = false;
  NetPolicy net;
  EnvPolicy env;
  std::vector<Requirement> require;
  std::vector<Expectation> tests;
  std::vector<Reference> extends;  ///< empty once the catalog has merged them in
  Flags<Setting> stated;
  Limits limits;
  SyscallLists syscalls;
  CommandLists commands;
  ProcessSwitches process;
  bool guard_git = false;
  std::vector<PrivateEntry> private_places;
  std::vector<Reference> without;  ///< empty once the catalog has left them out
  std::vector<std::string> files;  ///< those that it was read from; absolute
  std::string description;
  Appearance appearance;
  /// Where each key that it gives was last given, by names such as "net.mode".
  std::map<std::string_view, Span> keys;

  /// Where `key` was given, or else the whole policy's.
  const Span& span_of(std::string_view key) const {
    const auto found = keys.find(key);
    return found == keys.end() ? span : found->second;
  }
  bool is_private(Private place) const {
    return std::ranges::count(private_places, place, &PrivateEntry::place) != 0;
  }
};

/// Gives `policy` each single value that `later` states.
void merge_settings(Policy& policy, const Policy& later);

/// Moves the entries of the lists of `later` to the ends of those of `policy`.
void merge_lists(Policy& policy, Policy& later);

/// Whether `name` can name an environment variable.
bool is_env_name(std::string_view name);

/// The rule path that means exactly the file `path`, whatever characters it holds.
std::string literal_path(std::string_view path);

/// The `env.set` value that means exactly `value`.
std::string literal_env_value(std::string_view value);

}  // namespace assay
