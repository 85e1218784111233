#pragma once

#include <cstdint>
#include <iosfwd>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "compiler/rules/network.h"

// Assay's own lookups. Those that ask DNS block.

namespace assay {

/// What a hosts file gives for `name`, which is as `Destination::query` gives it.
std::vector<IpAddress> addresses_in_hosts(std::istream& hosts, std::string_view name);

/// The public addresses to which a hosts file leads only by names that `rules` list, or by their
/// short forms, each with those names. A program that finds a name there asks no name server.
std::multimap<IpAddress, std::string> listed_in_hosts(std::istream& hosts, const NetRules& rules);

/// The host's name servers' answer to one question, or "".
std::string ask_name_servers(const std::string& name, uint16_t type);
/// The same for a whole DNS message, which is sent as it is.
std::string pass_to_name_servers(const std::string& message);

std::vector<std::string> host_search_domains();

}  // namespace assay
