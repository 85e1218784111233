// getaddrinfo loads NSS modules, which a static program cannot. The C library's stub resolver
// loads nothing, and follows /etc/resolv.conf all the same.

#include "sandbox/proxy/lookup.h"

#include <arpa/nameser.h>
#include <netdb.h>
#include <resolv.h>

#include <algorithm>
#include <fstream>

#include "sandbox/proxy/proxy.h"

namespace assay {
namespace {

std::string_view take_word(std::string_view& text) {
  constexpr std::string_view kBlanks = " \t\r";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  const std::string_view word = text.substr(0, text.find_first_of(kBlanks));
  text.remove_prefix(word.size());
  return word;
}

std::vector<IpAddress> ask_dns(const std::string& name) {
  std::vector<IpAddress> found;
  std::vector<uint8_t> message(NS_MAXMSG);
  struct __res_state resolver {};
  if (res_ninit(&resolver) != 0) return found;
  for (const ns_type type : {ns_t_a, ns_t_aaaa}) {
    const int size = res_nsearch(&resolver, name.c_str(), ns_c_in, type, message.data(), NS_MAXMSG);
    if (size < 0 && resolver.res_h_errno != NO_DATA) break;
    const auto answer =
        std::span(message).first(static_cast<size_t>(std::clamp(size, 0, NS_MAXMSG)));
    std::ranges::copy(addresses_in_answer(answer), std::back_inserter(found));
  }
  res_nclose(&resolver);
  return found;
}

}  // namespace

std::vector<IpAddress> addresses_in_hosts(std::istream& hosts, std::string_view name) {
  std::vector<IpAddress> found;
  if (name.ends_with('.')) name.remove_suffix(1);
  for (std::string line; std::getline(hosts, line);) {
    std::string_view words = std::string_view(line).substr(0, line.find('#'));
    const std::optional<IpAddress> address = IpAddress::parse(take_word(words));
    while (address && !words.empty()) {
      if (parse_host_name(take_word(words)) == name) found.push_back(*address);
    }
  }
  return found;
}

std::vector<IpAddress> addresses_in_answer(std::span<const uint8_t> message) {
  std::vector<IpAddress> found;
  ns_msg parsed{};
  if (ns_initparse(message.data(), static_cast<int>(message.size()), &parsed) != 0) return found;
  ns_rr record{};
  for (int i = 0; ns_parserr(&parsed, ns_s_an, i, &record) == 0; ++i) {
    if (record.type == ns_t_a && record.rdlength == NS_INADDRSZ) {
      found.push_back(IpAddress::from_v4(record.rdata));
    } else if (record.type == ns_t_aaaa && record.rdlength == NS_IN6ADDRSZ) {
      std::copy_n(record.rdata, NS_IN6ADDRSZ, found.emplace_back().bytes.begin());
    }
  }
  return found;
}

std::vector<IpAddress> lookup_on_host(const std::string& name) {
  std::ifstream hosts("/etc/hosts");
  const std::vector<IpAddress> found = addresses_in_hosts(hosts, name);
  return found.empty() ? ask_dns(name) : found;
}

}  // namespace assay
