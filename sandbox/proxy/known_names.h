#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/address.h"

namespace assay {

/// One way to a host.
struct NamedAddress {
  std::string name;
  std::optional<IpAddress> ip;  ///< none if the upstream proxy is to find it

  auto operator<=>(const NamedAddress&) const = default;
};

/// What the addresses that the command was told stand for, in bounded memory. For any thread.
///
/// Under `block`, the command gets an address of Assay's making for each address of each name. A
/// connection to that can only be meant for this name, and goes where the lookup led.
class KnownNames {
 public:
  static constexpr size_t kMostKept = 16384;

  /// An address in 198.18.0.0/15 or, for IPv6, in 2001:2::/48. Both are reserved for test networks.
  /// It lasts until at least `kMostKept / 2` others have been made.
  IpAddress stand_in_for(const NamedAddress& real);
  std::optional<NamedAddress> behind(const IpAddress& stand_in) const;

  /// Under `audit` the command gets the real addresses, and a connection is logged by the names
  /// that have led to its address. One that has had its connection gives way to a later one.
  void note(const std::string& name, const IpAddress& ip);
  std::vector<std::string> names_for_connection(const IpAddress& ip);

 private:
  struct StandIn {
    IpAddress ip;
    NamedAddress real;
  };

  mutable std::mutex mutex_;
  uint64_t made_ = 0;
  std::map<size_t, StandIn> slots_;  ///< by serial number, modulo `kMostKept`
  std::map<NamedAddress, uint64_t> serials_;
  std::map<IpAddress, std::vector<std::string>> sightings_;
  std::set<std::string> reached_;  ///< since they were last looked up
};

}  // namespace assay
