#pragma once

#include <set>
#include <variant>

#include "compiler/host/abi.h"
#include "compiler/rules/resolve.h"

namespace assay {

enum class FileMode {
  Enforce,
  Audit,     ///< as the user asked
  Degraded,  ///< audit, because the rules cannot be enforced
  Off,       ///< neither enforced nor logged: the run is unconfined
};

/// One Landlock rule. On a directory it holds for everything beneath.
struct Grant {
  std::string path;
  bool directory = false;
  Accesses accesses;
  size_t rule = 0;
  bool listed = false;  ///< found by listing a directory, and no loss if it has gone since
  int descriptor = -1;  ///< stands in for the path
};

/// The `rule` of a grant that only serves a mechanism, such as that on a private directory.
constexpr size_t kNoRule = SIZE_MAX;

/// What each of `grants` covers, under its rule's index.
Coverage coverage_of(std::span<const Grant> grants);

/// One Landlock rule for TCP.
struct PortGrant {
  Direction direction;
  uint16_t port;

  auto operator<=>(const PortGrant&) const = default;
};

struct LandlockRuleset {
  Handled handled;  ///< without file rights, no ruleset is made
  std::vector<Grant> grants;
  std::vector<PortGrant> ports;

  uint64_t bits_of(const Grant& grant) const {
    return landlock_bits(grant.accesses, kNewestAbi) & handled.fs;
  }
};

struct PlannedMount {
  enum class Kind {
    Mask,  ///< takes rights away from the path and everything beneath it
    Pin,   ///< keeps a directory above a mask from being renamed
  };

  Kind kind;
  std::string path;
  Rights denied;       ///< by a mask; with `Read`, the path is covered up altogether
  std::string source;  ///< an empty file to cover it with, in place of one that cannot be opened
};

/// A directory such as /tmp, in which the command has only the entries that it makes. Either an
/// empty file system is mounted there, or Landlock grants it all and the supervisor tells the
/// entries apart.
struct PrivateDirectory {
  std::string path;
  Accesses accesses;
  std::vector<std::string> aliases;  ///< its names through bind mounts
  std::vector<std::string> kept;     ///< the allowed trees that are mounted back into it
  std::vector<std::string> way;      ///< the directories to make for those, outermost first
};

/// How `fs.private` is held, but for the home.
struct Privacy {
  std::vector<PrivateDirectory> directories;
  bool mounted = false;  ///< as opposed to supervised; all of them alike
  bool terminals = false;
  bool processes = false;

  bool supervises_directories() const { return !mounted && !directories.empty(); }
};

/// Every deny rule as one deterministic automaton over the bytes of a canonical path, which leaves
/// the BPF program nothing to do but follow a table. The root's path is the empty string.
///
/// Two directories whose paths, with a slash added, lead to the same state have the same denies
/// beneath them. That is the test for whether one may be renamed to the other.
struct DenyAutomaton {
  static constexpr size_t kMaxStates = 65536;

  struct State {
    std::array<uint16_t, 256> next{};
    Rights denied;
  };

  std::vector<State> states;  ///< the first is the start
};

/// What holds a limit.
enum class LimitMechanism {
  Clock,
  Cgroup,
  Sampling,    ///< the reaper measures the tree, and kills or pauses it
  Supervisor,  ///< it counts the tree before each fork
  Rlimit,
  Nothing,
};
Names names_of(LimitMechanism);

struct PlannedLimit {
  Resource resource;
  uint64_t value;
  LimitMechanism by;
  Fidelity fidelity = Fidelity::Exact;
};

struct PlannedLimits : std::vector<PlannedLimit> {
  /// The limit's value if `by` is what holds it, else 0.
  uint64_t held(Resource resource, LimitMechanism by) const;
  bool uses(LimitMechanism by) const;
};

/// System calls by their numbers on this architecture.
struct SyscallRules {
  std::optional<std::set<int>> allowed;  ///< if there is such a set, it has no denied call
  std::set<int> denied;

  bool any() const { return allowed || !denied.empty(); }
};

/// What the seccomp filters hold for this run in particular.
struct SeccompRules {
  SyscallRules lists;           ///< the policy's own
  bool guard_truncate = false;  ///< in place of Landlock's truncate right
  bool guard_listen = false;    ///< for want of a supervisor to judge listen
  bool opens_devices = false;   ///< other than terminals and the likes of /dev/null
};

/// The calls on files that the supervisor judges against the denies, by name.
struct FileSupervision {
  bool writes = false;    ///< those that write, or make, move or remove a name; the others imply it
  bool reads = false;     ///< every other open
  bool programs = false;  ///< exec, which can only be judged and let go on
};

/// What the supervisor does besides logging: the calls that it judges and then makes itself, in
/// the command's stead, and the proxy that it serves.
struct Mediation {
  bool sockets = false;  ///< connect
  bool sends = false;    ///< sending to an address
  bool listen = false;
  bool metadata = false;
  FileSupervision files;
  bool forks = false;       ///< only counted, and then let go on
  bool processes = false;   ///< calls that change another process, judged by its id and let go on
  uint16_t proxy_port = 0;  ///< of Assay's own proxy, if there is to be one
  bool lookups = false;     ///< it stands between the command and the name servers
  bool ports = false;       ///< it remaps those that are taken
  bool clock = false;       ///< it answers readings of the wall clock
  bool randomness = false;  ///< it hands out the random bytes
  Flags<Op> decided;        ///< it puts these to the library's caller before they take effect

  /// It cannot take the command's sockets, so it makes them and keeps a copy until they are
  /// connected or listen. It then cannot make a send.
  bool holds_sockets() const { return sockets && !sends; }
  /// Whether the supervisor needs the command's memory and descriptors.
  bool reaches_in() const {
    return sockets || listen || metadata || files.writes || ports || clock || randomness ||
           !decided.empty();
  }
  bool any() const { return reaches_in() || forks || processes || lookups; }
};

/// Assay builds the sandbox itself, around Landlock.
struct Confined {
  FileMode files = FileMode::Enforce;
  LandlockRuleset ruleset;
  std::vector<PlannedMount> mounts;        ///< in the order they are made: pins, then masks
  std::optional<DenyAutomaton> automaton;  ///< for the BPF-LSM program, if there is to be one
  SeccompRules seccomp;
  Mediation mediated;
  std::vector<Gap> gaps;
  Privacy privacy;

  bool has_mounts() const { return !mounts.empty() || privacy.mounted; }
};

/// Bubblewrap or Firejail builds the sandbox, and Assay adds its filters inside.
struct External {
  std::string program;
  std::vector<std::string> arguments;
  std::string profile;  ///< text that it reads from `profile_path`
  std::string profile_path;
  std::string inner;          ///< this program, which that one starts inside
  std::vector<Place> excess;  ///< the file accesses that it lets through against the policy
  SeccompRules seccomp;
  std::vector<Gap> gaps;
};

/// The command is in `commands.unsandboxed`, which leaves only limits and the environment.
struct Unconfined {};

using Sandbox = std::variant<Confined, External, Unconfined>;

/// Everything that one launch will do, as plain data: what the policy asks, and how that is held.
struct Plan : ResolvedPolicy {
  Capabilities capabilities;  ///< those of the host's that this run may use
  PlannedLimits limits;
  ProcessSwitches process;
  Sandbox sandbox;
  Appearance appearance;

  /// Calls the one of `cases` that takes this kind of sandbox. Every kind must have one.
  template <typename... Cases>
  decltype(auto) visit(Cases... cases) const {
    struct Visitor : Cases... {
      using Cases::operator()...;
    };
    return std::visit(Visitor{cases...}, sandbox);
  }

  /// Null for another kind of sandbox.
  const Confined* confined() const { return std::get_if<Confined>(&sandbox); }
  const External* external() const { return std::get_if<External>(&sandbox); }
  bool is_unconfined() const { return std::holds_alternative<Unconfined>(sandbox); }

  // Each of these has an answer for every kind.
  FileMode file_mode() const;
  const SeccompRules& seccomp() const;
  const Mediation& mediated() const;
  std::vector<Gap> gaps() const;
};

}  // namespace assay
