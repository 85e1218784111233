// The DNS messages that Assay reads and writes, as functions of bytes alone.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/address.h"

namespace assay {

constexpr size_t kLargestDnsQuery = 4096;
constexpr size_t kMostDnsRecords = 8;  ///< which fit in 512 bytes beside the longest name

enum class DnsStatus : uint8_t { Found = 0, Failed = 2, NoSuchName = 3 };

/// A standard query with one question, in the Internet class.
struct DnsQuery {
  uint16_t id = 0;
  std::string name;  ///< as in a zone file: printable, with escapes, and in the client's case
  uint16_t type = 0;
  std::string question;         ///< its bytes, with no compression
  size_t largest_datagram = 0;  ///< that the client takes

  /// Nothing for any other message.
  static std::optional<DnsQuery> parse(std::string_view message);

  bool wants_addresses() const;
  /// Whether `ip` is of the family that it asks for.
  bool wants(const IpAddress& ip) const;

  /// An answer with the first few of `addresses` that it wants. It fits any datagram.
  std::string answer(DnsStatus status, std::span<const IpAddress> addresses = {}) const;
  /// A real server's `answer` to the same question, made out to this query.
  std::string relay(std::string answer, bool as_datagram) const;
};

/// The A and AAAA records among the answers of a `message`.
std::vector<IpAddress> addresses_in_answer(std::string_view message);
/// Whether it has an answer of any type.
bool has_answers(std::string_view message);

}  // namespace assay
