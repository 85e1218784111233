#include "services/heads.h"

#include <algorithm>
#include <cctype>
#include <set>

#include "base/path.h"
#include "base/text.h"

namespace assay::services {
namespace {

constexpr size_t kLargestSwappedHead = 2 * kLargestRequestHead;

// clang-format off
/// These are about one connection or about framing.
constexpr std::string_view kHopByHop[] = {
    "Connection", "Content-Length", "HTTP2-Settings", "Keep-Alive", "Proxy-Authenticate",
    "Proxy-Authorization", "Proxy-Connection", "TE", "Trailer", "Transfer-Encoding", "Upgrade"};
/// These choose another host, or ask for a response in which the secret would be cut up or recoded.
constexpr std::string_view kNotForServices[] = {
    "Expect", "Forwarded", "Host", "X-Forwarded-Host", "X-Forwarded-Server", "X-Host",
    "X-HTTP-Host-Override", "X-Original-Host",
    "A-IM", "Accept-Charset", "Accept-Encoding", "If-Range", "Range", "Request-Range"};
/// Some servers go by these in place of the request's own method or path.
constexpr std::string_view kOverrides[] = {
    "X-Forwarded-Method", "X-HTTP-Method", "X-HTTP-Method-Override", "X-Method-Override",
    "X-Original-Method",
    "X-Envoy-Original-Path", "X-Forwarded-Path", "X-Forwarded-Prefix", "X-Forwarded-URI",
    "X-Forwarded-URL", "X-Original-Path", "X-Original-URI", "X-Original-URL", "X-Override-URL",
    "X-Rewrite-URI", "X-Rewrite-URL", "X-Script-Name"};
// clang-format on

/// CGI and its heirs read an underscore in a name as a hyphen, and some any other mark too.
bool is_among(std::string_view name, Names names) {
  std::string usual(name);
  std::ranges::replace_if(
      usual, [](unsigned char c) { return std::isalnum(c) == 0; }, '-');
  return std::ranges::any_of(names, [&](std::string_view one) { return same_token(usual, one); });
}

std::vector<const Field*> end_to_end_fields(const Head& head) {
  std::set<std::string> named;
  for (const std::string_view list : head.values_of("Connection")) {
    const std::string tokens = ascii_upper(replace_all(replace_all(list, " ", ""), "\t", ""));
    for (std::string_view rest = tokens; !rest.empty();) named.emplace(take_until(rest, ','));
  }
  std::vector<const Field*> fields;
  for (const Field& field : head.fields) {
    if (!is_among(field.name, kHopByHop) && !named.contains(ascii_upper(field.name)))
      fields.push_back(&field);
  }
  return fields;
}

void add_field(std::string& out, std::string_view name, std::string_view value) {
  out.append(name).append(": ").append(value).append("\r\n");
}

void add_framing(std::string& out, const Head& head, bool chunked) {
  if (chunked) add_field(out, "Transfer-Encoding", "chunked");
  if (head.length) add_field(out, "Content-Length", std::to_string(*head.length));
}

std::string_view path_of(const Head& request) {
  return std::string_view(request.target).substr(0, request.target.find('?'));
}

std::string_view query_of(const Head& request) {
  return std::string_view(request.target).substr(path_of(request).size());
}

}  // namespace

std::string refusal(Status status, std::string_view why, bool has_body) {
  std::string reason(why.substr(0, 512));
  std::ranges::replace_if(
      reason, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  const std::string body = "Assay: " + reason + "\n";
  return fmt::format(
      "HTTP/1.1 {} Assay: {}\r\nX-Assay-Reason: {}\r\nContent-Type: text/plain\r\n"
      "Content-Length: {}\r\nConnection: close\r\n\r\n{}",
      static_cast<int>(status), reason, reason, body.size(), has_body ? body : "");
}

RequestVerdict judge(const Head& request, const Service& service) {
  RequestVerdict verdict = judge_request(service, request.method, path_of(request));
  const auto is_unfit = [](unsigned char c) { return c <= ' ' || c > '~' || c == '#'; };
  if (std::ranges::any_of(query_of(request), is_unfit))
    return {{}, verdict.path, "the query is malformed"};
  if (!service.lists_requests && service.url.path.empty()) return verdict;
  for (const Field& field : request.fields) {
    if (is_among(field.name, kOverrides))
      return {{}, verdict.path, field.name + " could change what the request means"};
  }
  return verdict;
}

std::optional<std::string> head_for_service(const Head& request, std::string_view path,
                                            const Service& service, const Secret& secret) {
  std::string out = fmt::format("{} {}{} HTTP/1.1\r\n", request.method, path, query_of(request));
  add_field(out, "Host", service.url.authority());
  for (const Field* field : end_to_end_fields(request)) {
    if (is_among(field->name, kNotForServices)) continue;
    add_field(out, field->name, secret.swapped_into(field->value));
    if (out.size() > kLargestSwappedHead) return std::nullopt;
  }
  add_field(out, "Accept-Encoding", "identity");
  add_framing(out, request, request.has_body && !request.length);
  return out + "\r\n";
}

std::string_view obstacle_to_blanking(const Head& response) {
  constexpr unsigned kPartialContent = 206;
  if (response.status == kPartialContent) return "it holds a range";
  const auto is_plain = [](std::string_view coding) {
    return coding.empty() || same_token(coding, "identity");
  };
  const bool plain = std::ranges::all_of(response.values_of("Content-Encoding"), is_plain);
  return plain || !response.has_body ? "" : "it is compressed";
}

std::string head_for_client(const Head& response, bool chunked, bool keeps_alive,
                            const Secret& secret) {
  std::string theirs = response.reason + "\r\n";
  for (const Field* field : end_to_end_fields(response))
    add_field(theirs, field->name, field->value);
  std::string blanked;
  secret.blank(theirs, blanked);
  std::string out = fmt::format("HTTP/1.1 {} {}", response.status, blanked);
  add_framing(out, response, chunked);
  add_field(out, "Connection", keeps_alive ? "keep-alive" : "close");
  return out + "\r\n";
}

}  // namespace assay::services
