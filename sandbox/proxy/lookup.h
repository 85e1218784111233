#pragma once

#include <cstdint>
#include <iosfwd>
#include <span>
#include <string_view>
#include <vector>

#include "base/address.h"

namespace assay {

/// What a hosts file gives for `name`, which is as `Destination::query` gives it.
std::vector<IpAddress> addresses_in_hosts(std::istream& hosts, std::string_view name);

/// The A and AAAA records among the answers of a DNS `message`.
std::vector<IpAddress> addresses_in_answer(std::span<const uint8_t> message);

}  // namespace assay
