#include "sandbox/proxy/dns_message.h"

#include <arpa/nameser.h>

#include <algorithm>
#include <array>

namespace assay {
namespace {

// RFC 1035, 4.1
constexpr size_t kFlagsOffset = 2;
constexpr size_t kAnswerCountOffset = 6;
constexpr unsigned kRecursiveAnswer = 0x8180;
constexpr char kTruncated = 0x02;
constexpr unsigned kNameInQuestion = 0xC000 | NS_HFIXEDSZ;

constexpr unsigned kLifetimeSeconds = 30;

std::string words(std::initializer_list<size_t> values) {
  std::string bytes;
  for (const size_t value : values)
    bytes += {static_cast<char>(value >> 8U), static_cast<char>(value)};
  return bytes;
}

std::optional<ns_msg> opened(std::string_view message) {
  ns_msg parsed{};
  const auto* const bytes = reinterpret_cast<const unsigned char*>(message.data());
  const bool whole = message.size() >= NS_HFIXEDSZ && message.size() <= NS_MAXMSG &&
                     ns_initparse(bytes, static_cast<int>(message.size()), &parsed) == 0;
  return whole ? std::optional(parsed) : std::nullopt;
}

}  // namespace

std::optional<DnsQuery> DnsQuery::parse(std::string_view message) {
  std::optional<ns_msg> parsed = message.size() > kLargestDnsQuery ? std::nullopt : opened(message);
  ns_rr record{};
  if (!parsed || ns_msg_getflag(*parsed, ns_f_qr) != 0 ||
      ns_msg_getflag(*parsed, ns_f_opcode) != ns_o_query || ns_msg_count(*parsed, ns_s_qd) != 1 ||
      ns_parserr(&*parsed, ns_s_qd, 0, &record) != 0 || record.rr_class != ns_c_in) {
    return std::nullopt;
  }
  DnsQuery query{
      static_cast<uint16_t>(ns_msg_id(*parsed)), record.name, record.type, {}, NS_PACKETSZ};
  std::array<unsigned char, NS_MAXCDNAME> name{};
  const int size = ns_name_compress(record.name, name.data(), name.size(), nullptr, nullptr);
  if (size <= 0) return std::nullopt;
  query.question = std::string(name.begin(), name.begin() + size) + words({query.type, ns_c_in});
  // RFC 6891, 6.1.2: this record's class is a size.
  if (ns_parserr(&*parsed, ns_s_ar, 0, &record) == 0 && record.type == ns_t_opt)
    query.largest_datagram = std::max<size_t>(record.rr_class, NS_PACKETSZ);
  return query;
}

bool DnsQuery::wants_addresses() const { return type == ns_t_a || type == ns_t_aaaa; }

bool DnsQuery::wants(const IpAddress& ip) const {
  return type == (ip.is_v4() ? ns_t_a : ns_t_aaaa);
}

std::string DnsQuery::answer(DnsStatus status, std::span<const IpAddress> addresses) const {
  std::string records;
  size_t count = 0;
  for (const IpAddress& ip : addresses) {
    if (!wants(ip) || count == kMostDnsRecords) continue;
    const auto data = std::span(ip.bytes).last(ip.is_v4() ? NS_INADDRSZ : NS_IN6ADDRSZ);
    records += words({kNameInQuestion, type, ns_c_in, 0, kLifetimeSeconds, data.size()});
    records.append(data.begin(), data.end());
    ++count;
  }
  return words({id, kRecursiveAnswer | static_cast<unsigned>(status), 1, count, 0, 0}) + question +
         records;
}

std::string DnsQuery::relay(std::string answer, bool as_datagram) const {
  if (!opened(answer)) return this->answer(DnsStatus::Failed);
  answer.replace(0, sizeof(id), words({id}));
  if (as_datagram && answer.size() > largest_datagram) {
    answer.resize(largest_datagram);
    answer[kFlagsOffset] |= kTruncated;
  }
  return answer;
}

std::vector<IpAddress> addresses_in_answer(std::string_view message) {
  std::vector<IpAddress> found;
  std::optional<ns_msg> parsed = opened(message);
  ns_rr record{};
  for (int i = 0; parsed && ns_parserr(&*parsed, ns_s_an, i, &record) == 0; ++i) {
    if (record.type == ns_t_a && record.rdlength == NS_INADDRSZ) {
      found.push_back(IpAddress::from_v4(record.rdata));
    } else if (record.type == ns_t_aaaa && record.rdlength == NS_IN6ADDRSZ) {
      std::copy_n(record.rdata, NS_IN6ADDRSZ, found.emplace_back().bytes.begin());
    }
  }
  return found;
}

bool has_answers(std::string_view message) {
  return opened(message) && message.substr(kAnswerCountOffset, 2) != words({0});
}

}  // namespace assay
