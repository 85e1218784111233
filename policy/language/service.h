#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "policy/source.h"

namespace assay {

/// Where a service is.
struct ServiceUrl {
  std::string host;  ///< a name in lower case, or an address without brackets
  uint16_t port = 443;
  std::string path;  ///< as written, with any query; may be empty

  /// Takes "https://HOST[:PORT][/PATH]".
  static std::optional<ServiceUrl> parse(std::string_view text);

  /// As in a Host field.
  std::string authority() const;
  std::string origin() const { return "https://" + authority(); }
  std::string text() const { return origin() + path; }
};

/// One entry of a service's `allow`.
struct RequestRule {
  std::string method;  ///< or "*"
  std::string path;    ///< normalized. A * stays within a segment, and a final /** is a tree
  Span span;

  std::string text() const { return method + " " + path; }
  /// Whether it allows a request for the normalized `target`, or all that a pattern stands for.
  bool covers(std::string_view verb, std::string_view target) const;
};

/// One entry of `net.services`.
struct Service {
  ServiceUrl url;  ///< its path is normalized, and has no final slash
  std::string url_env;
  std::string secret_env;
  std::vector<RequestRule> allow;  ///< all beneath the URL
  bool lists_requests = false;     ///< if not, `allow` has one rule for every request
  Span span;                       ///< of the URL
};

bool is_request_method(std::string_view text);

}  // namespace assay
