// getaddrinfo loads NSS modules, which a static program cannot. The C library's stub resolver
// loads nothing, and follows /etc/resolv.conf all the same.

#include "sandbox/proxy/lookup.h"

#include <arpa/nameser.h>
#include <netdb.h>
#include <resolv.h>

#include <algorithm>
#include <fstream>

#include "sandbox/proxy/dns_message.h"
#include "sandbox/proxy/proxy.h"
#include "sandbox/proxy/tcp.h"

namespace assay {
namespace {

std::string_view take_word(std::string_view& text) {
  constexpr std::string_view kBlanks = " \t\r";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  const std::string_view word = text.substr(0, text.find_first_of(kBlanks));
  text.remove_prefix(word.size());
  return word;
}

/// Calls `visit` with each address and name of a hosts file.
void read_hosts(std::istream& hosts, auto visit) {
  for (std::string line; std::getline(hosts, line);) {
    std::string_view words = std::string_view(line).substr(0, line.find('#'));
    const std::optional<IpAddress> address = IpAddress::parse(take_word(words));
    while (address && !words.empty()) {
      if (const auto name = parse_host_name(take_word(words))) visit(*address, *name);
    }
  }
}

std::string message_of(const std::vector<uint8_t>& buffer, int size) {
  return {buffer.begin(), buffer.begin() + std::clamp(size, 0, NS_MAXMSG)};
}

std::vector<std::string> search_domains_of(const struct __res_state& resolver) {
  std::vector<std::string> domains;
  for (const char* const* domain = resolver.dnsrch; *domain != nullptr; ++domain) {
    if (auto name = parse_host_name(*domain)) domains.push_back(std::move(*name));
  }
  return domains;
}

/// In the C library's order, except that a name with a dot always means itself first.
std::vector<std::string> full_names_for(const std::string& name,
                                        const struct __res_state& resolver) {
  if (name.ends_with('.')) return {name};
  std::vector<std::string> names = search_domains_of(resolver);
  for (std::string& domain : names) domain.insert(0, name + ".");
  if (resolver.ndots == 0 || name.find('.') != std::string::npos) {
    names.insert(names.begin(), name);
  } else if (names.empty() || (resolver.options & RES_NOTLDQUERY) == 0) {
    names.push_back(name);
  }
  return names;
}

std::vector<IpAddress> ask_dns(const std::string& name) {
  std::vector<IpAddress> found;
  std::vector<uint8_t> buffer(NS_MAXMSG);
  struct __res_state resolver {};
  if (res_ninit(&resolver) != 0) return found;
  for (const std::string& full : full_names_for(name, resolver)) {
    for (const ns_type type : {ns_t_a, ns_t_aaaa}) {
      const int size = res_nquery(&resolver, full.c_str(), ns_c_in, type, buffer.data(), NS_MAXMSG);
      if (size < 0 && resolver.res_h_errno != NO_DATA) break;
      std::ranges::copy(addresses_in_answer(message_of(buffer, size)), std::back_inserter(found));
    }
    if (!found.empty()) break;
  }
  res_nclose(&resolver);
  // getaddrinfo puts those without a route last, which it cannot do for stand-ins.
  if (std::ranges::any_of(found, has_route)) std::erase_if(found, std::not_fn(has_route));
  return found;
}

}  // namespace

std::vector<IpAddress> addresses_in_hosts(std::istream& hosts, std::string_view name) {
  std::vector<IpAddress> found;
  if (name.ends_with('.')) name.remove_suffix(1);
  read_hosts(hosts, [&](const IpAddress& ip, const std::string& other) {
    if (other == name) found.push_back(ip);
  });
  return found;
}

std::multimap<IpAddress, std::string> listed_in_hosts(std::istream& hosts, const NetRules& rules) {
  std::multimap<IpAddress, std::string> listed;
  std::multimap<IpAddress, std::string> others;
  read_hosts(hosts, [&](const IpAddress& ip, const std::string& name) {
    if (!ip.is_unspecified() && ip.is_public())
      (rules.lists(name) ? listed : others).emplace(ip, name);
  });
  for (const auto& other : others) {
    const auto [first, last] = listed.equal_range(other.first);
    const auto is_long_form = [&](const auto& entry) {
      return entry.second.starts_with(other.second + ".");
    };
    if (std::none_of(first, last, is_long_form)) listed.erase(first, last);
  }
  return listed;
}

std::vector<std::string> host_search_domains() {
  struct __res_state resolver {};
  if (res_ninit(&resolver) != 0) return {};
  std::vector<std::string> domains = search_domains_of(resolver);
  res_nclose(&resolver);
  return domains;
}

std::string ask_name_servers(const std::string& name, uint16_t type) {
  std::vector<uint8_t> query(NS_PACKETSZ);
  struct __res_state resolver {};
  if (res_ninit(&resolver) != 0) return {};
  const int size = res_nmkquery(&resolver, ns_o_query, name.c_str(), ns_c_in, type, nullptr, 0,
                                nullptr, query.data(), NS_PACKETSZ);
  res_nclose(&resolver);
  return pass_to_name_servers(message_of(query, size));
}

std::string pass_to_name_servers(const std::string& message) {
  std::vector<uint8_t> buffer(NS_MAXMSG);
  struct __res_state resolver {};
  if (message.size() < NS_HFIXEDSZ || res_ninit(&resolver) != 0) return {};
  const int size = res_nsend(&resolver, reinterpret_cast<const uint8_t*>(message.data()),
                             static_cast<int>(message.size()), buffer.data(), NS_MAXMSG);
  res_nclose(&resolver);
  return message_of(buffer, size);
}

std::vector<IpAddress> lookup_on_host(const std::string& name) {
  std::ifstream hosts("/etc/hosts");
  const std::vector<IpAddress> found = addresses_in_hosts(hosts, name);
  return found.empty() ? ask_dns(name) : found;
}

}  // namespace assay
