#include "compiler/host/abi.h"

namespace assay {
namespace {

constexpr LandlockRight kRights[] = {
    {"execute", 1, {Access::Execute}},
    {"write_file", 1, {Access::Write}},
    {"read_file", 1, {Access::Read}},
    {"read_dir", 1, {Access::List}},
    {"remove_dir", 1, {Access::Entry}},
    {"remove_file", 1, {Access::Entry}},
    {"make_char", 1, {}},
    {"make_dir", 1, {Access::Entry}},
    {"make_reg", 1, {Access::Entry}},
    {"make_sock", 1, {Access::Entry}},
    {"make_fifo", 1, {Access::Entry}},
    {"make_block", 1, {}},
    {"make_sym", 1, {Access::Entry}},
    {"refer", kAbiRefer, {Access::Entry}},
    {"truncate", kAbiTruncate, {Access::Write}},
    {"ioctl_dev", kAbiIoctl, {Access::Write}},
    {"resolve_unix", kAbiUnixSockets, {Access::Write}},
};

constexpr std::string_view kNetRights[] = {"bind_tcp", "connect_tcp", "bind_udp",
                                           "connect_send_udp"};
constexpr std::string_view kScopes[] = {"abstract_unix_socket", "signal"};

constexpr Erratum kErrata[] = {
    {1, kAbiTcp, "TCP port rules also hold for other stream protocols"},
    {2, kAbiScopes, "threads that are confined apart cannot signal each other"},
    {3, 1, "a directory that is moved out from under its bind mount can gain rights"},
    {4, 1, "overlayfs whiteouts count as devices"},
};

constexpr uint64_t kTcpBindAndConnect = tcp_bit(Direction::Bind) | tcp_bit(Direction::Connect);
constexpr uint64_t kAbstractSocketsAndSignals = 0b11;

template <typename Predicate>
uint64_t bits_where(int abi, Predicate wanted) {
  uint64_t bits = 0;
  for (size_t i = 0; i < std::size(kRights); ++i) {
    if (kRights[i].since <= abi && wanted(kRights[i])) bits |= uint64_t{1} << i;
  }
  return bits;
}

}  // namespace

std::span<const LandlockRight> landlock_rights() { return kRights; }

std::span<const std::string_view> landlock_net_rights() { return kNetRights; }
std::span<const std::string_view> landlock_scopes() { return kScopes; }

std::vector<Erratum> open_errata(int abi, uint64_t fixed) {
  std::vector<Erratum> open;
  for (const Erratum& erratum : kErrata) {
    if (erratum.since <= abi && (fixed >> (erratum.number - 1) & 1U) == 0) open.push_back(erratum);
  }
  return open;
}

Handled handled_by(int abi) {
  return {bits_where(abi, [](const LandlockRight&) { return true; }),
          (abi >= kAbiTcp ? kTcpBindAndConnect : 0) | (abi >= kAbiUdp ? kUdpBits : 0),
          abi >= kAbiScopes ? kAbstractSocketsAndSignals : 0};
}

uint64_t landlock_bits(Accesses accesses, int abi) {
  return bits_where(abi, [&](const LandlockRight& r) { return r.granted_by.overlaps(accesses); });
}

uint64_t domain_only_bits(int abi) {
  // Every file ruleset refuses renames across directories unless it grants `refer`.
  return bits_where(abi, [](const LandlockRight& r) { return r.name == "refer"; });
}

}  // namespace assay
