#include "sandbox/proxy/known_names.h"

#include <algorithm>

namespace assay {
namespace {

// A forgotten stand-in leads nowhere for a long while before it comes to mean another host.
constexpr uint64_t kRangeSize = uint64_t{1} << 17U;
static_assert(kRangeSize % KnownNames::kMostKept == 0 && KnownNames::kMostKept <= 65536);
constexpr size_t kMostNamesOfOneAddress = 16;

IpAddress numbered(uint64_t serial, bool v4) {
  IpAddress ip = IpAddress::parse(v4 ? "198.18.0.0" : "2001:2::").value();
  uint64_t offset = serial % kRangeSize;
  for (auto byte = ip.bytes.rbegin(); offset != 0; ++byte, offset >>= 8U)
    *byte |= static_cast<uint8_t>(offset);
  return ip;
}

size_t slot_of(const IpAddress& ip) {
  return (size_t{ip.bytes[14]} << 8U | ip.bytes[15]) % KnownNames::kMostKept;
}

}  // namespace

IpAddress KnownNames::stand_in_for(const NamedAddress& real) {
  const bool v4 = !real.ip || real.ip->is_v4();
  const std::lock_guard lock(mutex_);
  const auto known = serials_.find(real);
  if (known != serials_.end() && made_ - known->second < kMostKept / 2)
    return numbered(known->second, v4);
  const IpAddress ip = numbered(++made_, v4);
  StandIn& slot = slots_[slot_of(ip)];
  const auto oldest = serials_.find(slot.real);
  if (oldest != serials_.end() && oldest->second + kMostKept == made_) serials_.erase(oldest);
  slot = {ip, real};
  serials_[real] = made_;
  return ip;
}

std::optional<NamedAddress> KnownNames::behind(const IpAddress& stand_in) const {
  const std::lock_guard lock(mutex_);
  const auto slot = slots_.find(slot_of(stand_in));
  if (slot == slots_.end() || slot->second.ip != stand_in) return std::nullopt;
  return slot->second.real;
}

void KnownNames::note(const std::string& name, const IpAddress& ip) {
  const std::lock_guard lock(mutex_);
  if (sightings_.size() == kMostKept / kMostNamesOfOneAddress && !sightings_.contains(ip))
    sightings_.erase(sightings_.begin());
  reached_.erase(name);
  std::vector<std::string>& names = sightings_[ip];
  std::erase_if(names,
                [&](const auto& other) { return other == name || reached_.contains(other); });
  if (names.size() == kMostNamesOfOneAddress) names.erase(names.begin());
  names.push_back(name);
}

std::vector<std::string> KnownNames::names_for_connection(const IpAddress& ip) {
  const std::lock_guard lock(mutex_);
  const auto seen = sightings_.find(ip);
  if (seen == sightings_.end()) return {};
  if (reached_.size() >= kMostKept) reached_.clear();
  reached_.insert(seen->second.begin(), seen->second.end());
  return seen->second;
}

}  // namespace assay
