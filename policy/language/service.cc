#include "policy/language/service.h"

#include <algorithm>

#include "base/address.h"
#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

bool segment_matches(std::string_view pattern, std::string_view segment) {
  if (segment.empty() || pattern.find('*') == std::string_view::npos) return pattern == segment;
  const std::string_view first = take_until(pattern, '*');
  if (!segment.starts_with(first)) return false;
  segment.remove_prefix(first.size());
  while (pattern.find('*') != std::string_view::npos) {
    const std::string_view middle = take_until(pattern, '*');
    const size_t at = segment.find(middle);
    if (at == std::string_view::npos) return false;
    segment.remove_prefix(at + middle.size());
  }
  return segment.ends_with(pattern);
}

/// Some servers drop a segment's parameters, so it has to match without them as well.
bool segment_covers(std::string_view pattern, std::string_view segment) {
  const auto bare = [](std::string_view text) {
    return text.substr(0, std::min(text.find(';'), text.find("%3B")));
  };
  return segment_matches(pattern, segment) && segment_matches(bare(pattern), bare(segment));
}

/// Takes a slash and the segment after it off `path`.
std::string_view take_segment(std::string_view& path) {
  const std::string_view segment = path.substr(1, path.find('/', 1) - 1);
  path.remove_prefix(segment.size() + 1);
  return segment;
}

}  // namespace

std::optional<ServiceUrl> ServiceUrl::parse(std::string_view text) {
  constexpr std::string_view kScheme = "https://";
  if (!text.starts_with(kScheme)) return std::nullopt;
  text.remove_prefix(kScheme.size());
  std::string_view host = text.substr(0, text.find('/'));
  ServiceUrl url{.path = std::string(text.substr(host.size()))};
  if (const size_t colon = host.rfind(':'); colon != host.npos && !host.ends_with(']')) {
    url.port = parse_port(host.substr(colon + 1)).value_or(0);
    host = host.substr(0, colon);
  }
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (bracketed != (host.find(':') != host.npos) || url.port == 0) return std::nullopt;
  const std::optional<IpAddress> address = IpAddress::parse(host);
  url.host = address ? address->text() : parse_host_name(host).value_or("");
  return url.host.empty() ? std::nullopt : std::optional(url);
}

std::string ServiceUrl::authority() const {
  const std::string shown = host.find(':') == std::string::npos ? host : "[" + host + "]";
  return port == ServiceUrl().port ? shown : fmt::format("{}:{}", shown, port);
}

bool RequestRule::covers(std::string_view verb, std::string_view target) const {
  if (method != "*" && method != verb) return false;
  std::string_view pattern = path;
  while (pattern != "/**" && !pattern.empty() && !target.empty()) {
    if (target == "/**" || !segment_covers(take_segment(pattern), take_segment(target)))
      return false;
  }
  return pattern == "/**" || (pattern.empty() && target.empty());
}

bool is_request_method(std::string_view text) {
  return !text.empty() && text.size() <= 32 &&
         std::ranges::all_of(text, [](char c) { return (c >= 'A' && c <= 'Z') || c == '-'; });
}

}  // namespace assay
