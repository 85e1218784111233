#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "compiler/rules/access.h"

// Landlock's rights and the ABI version that brought each. The bit values are the kernel's.
// ABI 7 and 11 bring only flags that Assay has no use for. A kernel newer than this table is asked
// for what the table knows, and keeps to that.

namespace assay {

constexpr int kAbiRefer = 2;
constexpr int kAbiTruncate = 3;
constexpr int kAbiTcp = 4;
constexpr int kAbiIoctl = 5;
constexpr int kAbiScopes = 6;
constexpr int kAbiAllThreads = 8;
constexpr int kAbiUnixSockets = 9;
constexpr int kAbiUdp = 10;
constexpr int kNewestAbi = 11;

constexpr uint64_t tcp_bit(Direction direction) { return direction == Direction::Bind ? 1 : 2; }
constexpr uint64_t kUdpBits = 0b1100;  ///< to bind, and to connect or send
constexpr uint64_t kResolveUnixBit = uint64_t{1} << 16U;

struct LandlockRight {
  std::string_view name;
  int since;
  Accesses granted_by;  ///< empty for what no policy can grant
};

/// The file rights, in the order of their bits.
std::span<const LandlockRight> landlock_rights();

/// The names of the network rights and of the scopes, in the order of their bits.
std::span<const std::string_view> landlock_net_rights();
std::span<const std::string_view> landlock_scopes();

/// A fault of Landlock's that was fixed without a new ABI version.
struct Erratum {
  unsigned number;
  int since;
  std::string_view effect;  ///< on a kernel without the fix
};

/// Those that `abi` has, and that the kernel's mask of `fixed` errata leaves out.
std::vector<Erratum> open_errata(int abi, uint64_t fixed);

/// What a ruleset refuses unless a rule grants it.
struct Handled {
  uint64_t fs = 0;
  uint64_t net = 0;
  uint64_t scopes = 0;
};

/// Everything that `abi` can refuse.
Handled handled_by(int abi);

/// The file rights of `abi` that `accesses` stand for.
uint64_t landlock_bits(Accesses accesses, int abi);

/// The file rights to handle when files are to stay open but the process needs a Landlock domain,
/// which is what keeps it from tracing outside processes. Zero if `abi` cannot do that.
uint64_t domain_only_bits(int abi);

}  // namespace assay
