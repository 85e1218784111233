// The input is a query of the command's, and also a name server's answer.

#include <algorithm>

#include "fuzz/target.h"
#include "sandbox/proxy/dns_message.h"

namespace assay {
namespace {

void check_query(const DnsQuery& query, std::string_view input) {
  require(std::ranges::all_of(query.name, [](char c) { return c > ' ' && c < 0x7F; }),
          "a name is printable");
  const std::vector<IpAddress> offered{IpAddress::localhost(true), IpAddress::localhost(false)};
  const std::string answer = query.answer(DnsStatus::Found, offered);
  require(answer.size() <= query.largest_datagram && !DnsQuery::parse(answer),
          "an answer fits, and is no query");
  require(addresses_in_answer(answer).size() == (query.wants_addresses() ? 1 : 0),
          "an answer has what was asked for");
  const std::string header("\0\0\0\0\0\1\0\0\0\0\0\0", 12);
  const std::optional<DnsQuery> again = DnsQuery::parse(header + query.question);
  require(again && again->name == query.name && again->type == query.type,
          "the question that is answered is the one that was judged");
  require(query.relay(std::string(input), true).size() <= query.largest_datagram,
          "a relayed answer fits");
}

}  // namespace

void fuzz(std::string_view input) {
  require(addresses_in_answer(input).empty() || has_answers(input), "addresses are answers");
  if (const std::optional<DnsQuery> query = DnsQuery::parse(input)) check_query(*query, input);
}

}  // namespace assay
