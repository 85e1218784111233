#pragma once

#include <span>

#include "policy/language/service.h"

namespace assay {

struct RequestVerdict {
  std::optional<size_t> rule;  ///< the one in `allow` that lets it through
  std::string path;            ///< normalized, if it can be
  std::string reason;          ///< for a refusal
};

/// The one judge of what a service forwards. `path` is as it was sent, without the query.
RequestVerdict judge_request(const Service& service, std::string_view method,
                             std::string_view path);

/// A request as questions, tests and audit events name it: "GET https://example.org/path".
struct ServiceRequest {
  std::string method;
  ServiceUrl url;

  static std::optional<ServiceRequest> parse(std::string_view text);
};

/// The entry by which one of `services` forwards `request`, if one does.
std::optional<Span> rule_for(const ServiceRequest& request, std::span<const Service> services);

/// What to add to a policy with `services` so that it forwards `request`, if anything would do.
std::optional<std::string> entry_for(const ServiceRequest& request,
                                     std::span<const Service> services);

/// Whether `target` has the form of such a request, as opposed to an address or a path.
bool names_request(std::string_view target);

}  // namespace assay
