#include "compiler/services/requests.h"

#include <algorithm>

#include "base/path.h"
#include "base/request_path.h"
#include "base/text.h"

namespace assay {

RequestVerdict judge_request(const Service& service, std::string_view method,
                             std::string_view path) {
  RequestPath normal = normalize_request_path(path);
  if (!normal.fault.empty())
    return {{}, std::string(path), fmt::format("the path {}", normal.fault)};
  // The one opens a tunnel, and the other asks for the request back.
  if (method == "CONNECT" || method == "TRACE")
    return {{}, std::move(normal.text), fmt::format("{} is never forwarded", method)};
  const auto rule = std::ranges::find_if(
      service.allow, [&](const RequestRule& each) { return each.covers(method, normal.text); });
  if (rule != service.allow.end())
    return {static_cast<size_t>(rule - service.allow.begin()), std::move(normal.text)};
  if (!RequestRule{"*", service.url.path + "/**"}.covers(method, normal.text))
    return {{}, std::move(normal.text), "the path is not beneath " + service.url.text()};
  std::string reason = fmt::format("no entry in the allow list of {} covers {} {}",
                                   service.url.text(), method, normal.text);
  return {{}, std::move(normal.text), std::move(reason)};
}

std::optional<ServiceRequest> ServiceRequest::parse(std::string_view text) {
  const std::string method(take_until(text, ' '));
  std::optional<ServiceUrl> url = ServiceUrl::parse(text);
  if (!url || !is_request_method(method)) return std::nullopt;
  url->path = url->path.empty() ? "/" : url->path.substr(0, url->path.find('?'));
  return ServiceRequest{method, std::move(*url)};
}

std::optional<Span> rule_for(const ServiceRequest& request, std::span<const Service> services) {
  for (const Service& service : services) {
    if (service.url.origin() != request.url.origin()) continue;
    if (const auto rule = judge_request(service, request.method, request.url.path).rule)
      return service.allow[*rule].span;
  }
  return std::nullopt;
}

std::optional<std::string> entry_for(const ServiceRequest& request,
                                     std::span<const Service> services) {
  for (Service service : services) {
    service.allow = {{"*", service.url.path + "/**"}};
    const RequestVerdict verdict = judge_request(service, request.method, request.url.path);
    // An entry cannot spell a literal star.
    if (service.url.origin() != request.url.origin() || !verdict.rule ||
        verdict.path.find('*') != std::string::npos) {
      continue;
    }
    return fmt::format("allow: \"{} {}\" (to the service at {})", request.method, verdict.path,
                       service.span.where());
  }
  return std::nullopt;
}

bool names_request(std::string_view target) {
  const size_t scheme = target.find("://");
  return scheme != std::string_view::npos && target.find('/') > scheme;
}

}  // namespace assay
