// The heads that go out. Each is written afresh, so both sides get only framing of our making.

#pragma once

#include "compiler/services/requests.h"
#include "services/message.h"
#include "services/secret.h"

namespace assay::services {

enum class Status {
  BadRequest = 400,
  Forbidden = 403,
  RequestTimeout = 408,
  HeadTooLarge = 431,
  BadGateway = 502,
  Unavailable = 503,
  GatewayTimeout = 504,
};

/// Assay's own answer, after which the connection ends. `why` may be any bytes.
std::string refusal(Status status, std::string_view why, bool has_body);

/// Judges a request by its method and path, and by the fields that could overrule those.
RequestVerdict judge(const Head& request, const Service& service);

/// What the service gets for `request`, which was allowed with `path`. Nothing if the secret makes
/// it too large.
std::optional<std::string> head_for_service(const Head& request, std::string_view path,
                                            const Service& service, const Secret& secret);

/// Why the secret could not be found in this response, or "".
std::string_view obstacle_to_blanking(const Head& response);

/// What the command gets for `response`.
std::string head_for_client(const Head& response, bool chunked, bool keeps_alive,
                            const Secret& secret);

}  // namespace assay::services
