#include "sandbox/proxy/protocol.h"

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <charconv>
#include <set>
#include <utility>
#include <vector>

#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

namespace beast = boost::beast;
using State = ProxyRequest::State;

constexpr size_t kNowhere = std::string_view::npos;
constexpr size_t kLongestChunkLine = 4096;
constexpr uint16_t kHttpPort = 80;

// RFC 1928
constexpr char kSocksVersion = 5;
constexpr char kSocksNoAuthentication = 0;
constexpr char kSocksNoMethod = '\xFF';
constexpr char kSocksConnect = 1;
constexpr char kSocksV4 = 1;
constexpr char kSocksName = 3;
constexpr char kSocksV6 = 4;

enum class SocksCode : char {
  Success = 0,
  Failure = 1,
  NotAllowed = 2,
  Unreachable = 4,
  Refused = 5,
  UnknownCommand = 7,
  UnknownAddressType = 8,
};

std::string socks_reply(SocksCode code) {
  return {kSocksVersion, static_cast<char>(code), 0, kSocksV4, 0, 0, 0, 0, 0, 0};
}

std::pair<std::string_view, SocksCode> codes_of(ProxyFailure failure) {
  switch (failure) {
    case ProxyFailure::Malformed: return {"400", SocksCode::Failure};
    case ProxyFailure::TooLarge: return {"431", SocksCode::Failure};
    case ProxyFailure::SlowClient: return {"408", SocksCode::Failure};
    case ProxyFailure::Forbidden: return {"403", SocksCode::NotAllowed};
    case ProxyFailure::Busy: return {"503", SocksCode::Failure};
    case ProxyFailure::Refused: return {"502", SocksCode::Refused};
    case ProxyFailure::TimedOut: return {"504", SocksCode::Unreachable};
    case ProxyFailure::UnknownHost:
    case ProxyFailure::Unreachable: break;
  }
  return {"502", SocksCode::Unreachable};
}

void reject(ProxyRequest& request, std::string answer) {
  request.state = State::Invalid;
  request.refusal = std::move(answer);
}

std::optional<Destination> parse_host(std::string_view host, uint16_t port) {
  if (port == 0) return std::nullopt;
  if (const auto ip = IpAddress::parse(host)) return Destination{"", {*ip, port}};
  auto name = parse_host_name(host);
  if (!name) return std::nullopt;
  return Destination{std::move(*name), {{}, port}, host.ends_with('.')};
}

/// Reads the CONNECT that follows the `offset` bytes of the greeting.
void parse_socks_command(std::string_view bytes, size_t offset, ProxyRequest& request) {
  bytes.remove_prefix(offset);
  if (bytes.size() < 5) return;
  if (bytes[0] != kSocksVersion) return reject(request, socks_reply(SocksCode::Failure));
  if (bytes[1] != kSocksConnect) return reject(request, socks_reply(SocksCode::UnknownCommand));
  const char type = bytes[3];
  if (type != kSocksV4 && type != kSocksV6 && type != kSocksName) {
    return reject(request, socks_reply(SocksCode::UnknownAddressType));
  }
  const auto byte = [&](size_t at) -> size_t { return static_cast<uint8_t>(bytes[at]); };
  const size_t start = type == kSocksName ? 5 : 4;
  const size_t end = start + (type == kSocksName ? byte(4) : type == kSocksV4 ? 4 : 16);
  if (bytes.size() < end + 2) return;

  std::string host(bytes.substr(start, end - start));
  if (type == kSocksV4) host = IpAddress::from_v4(host.data()).text();
  if (type == kSocksV6) {
    IpAddress ip;
    std::ranges::copy(host, ip.bytes.begin());
    host = ip.text();
  }
  auto destination = parse_host(host, static_cast<uint16_t>(byte(end) << 8U | byte(end + 1)));
  if (!destination) return reject(request, socks_reply(SocksCode::Failure));
  request.state = State::Ready;
  request.destination = std::move(*destination);
  request.size = offset + end + 2;
}

void parse_socks(std::string_view bytes, ProxyRequest& request) {
  request.protocol = Protocol::Socks;
  if (bytes.size() < 2) return;
  const size_t methods = static_cast<uint8_t>(bytes[1]);
  if (bytes.size() < 2 + methods) return;
  if (bytes.substr(2, methods).find(kSocksNoAuthentication) == kNowhere) {
    return reject(request, {kSocksVersion, kSocksNoMethod});
  }
  request.greeting = {kSocksVersion, kSocksNoAuthentication};
  parse_socks_command(bytes, 2 + methods, request);
}

struct Field {
  std::string key;  ///< the name in upper case
  std::string value;
  std::string line;
};

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

std::optional<uint64_t> parse_number(std::string_view text, int base) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  const bool whole = error == std::errc() && end == text.data() + text.size();
  return whole ? std::optional(number) : std::nullopt;
}

bool frames_body(const Field& field) {
  return field.key == "CONTENT-LENGTH" || field.key == "TRANSFER-ENCODING";
}

/// The lines of the fields that are not meant for the proxy alone.
std::string end_to_end_lines(const std::vector<Field>& fields) {
  std::set<std::string> hop_by_hop{"CONNECTION", "KEEP-ALIVE", "TE", "TRAILER", "UPGRADE"};
  for (const Field& field : fields) {
    if (field.key != "CONNECTION") continue;
    for (std::string_view rest = field.value; !rest.empty();) {
      hop_by_hop.insert(ascii_upper(trimmed(take_until(rest, ','))));
    }
  }
  std::string lines;
  for (const Field& field : fields) {
    // The body keeps its framing, whatever Connection lists.
    if (frames_body(field) ||
        !(hop_by_hop.contains(field.key) || field.key.starts_with("PROXY-"))) {
      lines += field.line + "\r\n";
    }
  }
  return lines;
}

class RequestHead final : public beast::http::basic_parser<true> {
 public:
  /// Returns whether `text` is exactly one head.
  bool read(std::string_view text) {
    if (text.find("\n ") != kNowhere || text.find("\n\t") != kNowhere) return false;  // folded
    header_limit(kLargestRequestHead);
    body_limit(UINT64_MAX);
    Error error;
    const size_t used = put(boost::asio::const_buffer(text.data(), text.size()), error);
    return !error && is_header_done() && used == text.size();
  }

  std::string method;
  std::string target;
  bool is_http_1_0 = false;
  std::vector<Field> fields;

 private:
  using Error = beast::error_code;
  using Text = beast::string_view;

  void on_request_impl(beast::http::verb /*unused*/, Text verb, Text url, int version,
                       Error& /*unused*/) override {
    method = std::string(verb);
    target = std::string(url);
    is_http_1_0 = version == 10;
  }
  void on_field_impl(beast::http::field /*unused*/, Text name, Text value,
                     Error& /*unused*/) override {
    fields.push_back({ascii_upper(std::string(name)), std::string(value),
                      std::string(name) + ": " + std::string(value)});
  }

  // The parser is never given a body.
  void on_response_impl(int, Text, int, Error&) override {}
  void on_header_impl(Error&) override {}
  void on_body_init_impl(const boost::optional<uint64_t>&, Error&) override {}
  size_t on_body_impl(Text, Error&) override { return 0; }
  void on_chunk_header_impl(uint64_t, Text, Error&) override {}
  size_t on_chunk_body_impl(uint64_t, Text, Error&) override { return 0; }
  void on_finish_impl(Error&) override {}
};

/// Reads "HOST:PORT" or "[IPV6]:PORT". The port may be left out unless `usual_port` is 0.
std::optional<Destination> parse_authority(std::string_view text, uint16_t usual_port) {
  const size_t colon = text.ends_with(']') ? kNowhere : text.rfind(':');
  const std::string_view digits = colon == kNowhere ? "" : text.substr(colon + 1);
  const uint16_t port = digits.empty() ? usual_port : parse_port(digits).value_or(0);
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed != (host.find(':') != kNowhere)) return std::nullopt;
  return parse_host(bracketed ? host.substr(1, host.size() - 2) : host, port);
}

// Each of these returns what is wrong, or nothing.
using Fault = std::optional<std::string>;

/// Takes only framing that no server can read in another way.
Fault read_framing(const RequestHead& head, ProxyRequest& request) {
  request.body = Passage::sized(0);
  const auto field = std::ranges::find_if(head.fields, frames_body);
  if (field == head.fields.end()) return std::nullopt;
  if (std::any_of(field + 1, head.fields.end(), frames_body)) return "the body has two lengths";
  if (field->key == "CONTENT-LENGTH") {
    const std::optional<uint64_t> size = parse_number(field->value, 10);
    if (!size) return "Content-Length is not a number";
    request.body = Passage::sized(*size);
    return std::nullopt;
  }
  if (head.is_http_1_0 || ascii_upper(field->value) != "CHUNKED") {
    return "the only transfer coding is HTTP/1.1's chunked";
  }
  request.body = Passage::chunked();
  return std::nullopt;
}

Fault read_plain(RequestHead& head, ProxyRequest& request) {
  constexpr std::string_view kScheme = "HTTP://";
  std::string_view url = head.target;
  if (ascii_upper(url.substr(0, kScheme.size())) != kScheme) {
    return "this is a proxy: ask for a whole http:// URL, or use CONNECT";
  }
  url = url.substr(0, url.find('#')).substr(kScheme.size());
  const std::string authority(url.substr(0, url.find_first_of("/?")));
  std::string path(url.substr(authority.size()));
  if (path.empty() && head.method == "OPTIONS") {
    path = "*";  // RFC 9112, 3.2.4
  } else if (!path.starts_with('/')) {
    path.insert(0, "/");
  }
  auto destination = parse_authority(authority, kHttpPort);
  if (!destination) return in_quotes(authority) + " is not HOST or HOST:PORT";

  // RFC 9112, 3.2: the server is told the host that was judged, whatever the client's field says.
  if (std::erase_if(head.fields, [](const Field& field) { return field.key == "HOST"; }) > 1) {
    return "the request has two Host fields";
  }
  request.destination = std::move(*destination);
  request.head = head.method + " " + path + (head.is_http_1_0 ? " HTTP/1.0" : " HTTP/1.1") +
                 "\r\nHost: " + authority + "\r\n" + end_to_end_lines(head.fields) +
                 "Connection: close\r\n\r\n";
  return read_framing(head, request);
}

Fault read_http(std::string_view text, ProxyRequest& request) {
  RequestHead head;
  if (!head.read(text)) return "the request is not valid HTTP/1";
  if (head.method != "CONNECT") return read_plain(head, request);
  request.protocol = Protocol::HttpConnect;
  auto destination = parse_authority(head.target, 0);
  if (!destination) return in_quotes(head.target) + " is not HOST:PORT";
  request.destination = std::move(*destination);
  return std::nullopt;
}

void parse_http(std::string_view bytes, ProxyRequest& request) {
  const auto fail = [&](ProxyFailure failure, std::string_view why) {
    reject(request, failure_reply(request.protocol, failure, why));
  };
  bytes = bytes.substr(0, kLargestRequestHead);
  size_t start = 0;
  while (bytes.substr(start).starts_with("\r\n")) start += 2;  // RFC 9112, 2.2
  const std::string_view text = bytes.substr(start);
  if (!text.empty() && text != "\r" && (text[0] < 'A' || text[0] > 'z')) {
    return fail(ProxyFailure::Malformed, "this proxy speaks HTTP and SOCKS5, without TLS");
  }
  // A head whose lines lack their CR ends here too, to be refused without a wait.
  const size_t end = std::min(text.find("\n\r\n"), text.find("\n\n"));
  if (end == kNowhere) {
    if (bytes.size() < kLargestRequestHead) return;
    return fail(ProxyFailure::TooLarge,
                "the request's head is over " + count_of(kLargestRequestHead, "byte"));
  }
  const std::string_view head = text.substr(0, text.find('\n', end + 1) + 1);
  request.size = start + head.size();
  if (const Fault fault = read_http(head, request)) {
    return fail(ProxyFailure::Malformed, *fault);
  }
  request.state = State::Ready;
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = take_until(text, '\n');
  return line.substr(0, line.size() - (line.ends_with('\r') ? 1 : 0));
}

/// Nothing is decided by a response, so it is read as leniently as clients do.
std::vector<Field> response_fields(std::string_view text) {
  std::vector<Field> fields;
  for (std::string_view line = take_line(text); !line.empty(); line = take_line(text)) {
    if (!fields.empty() && (line[0] == ' ' || line[0] == '\t')) {
      fields.back().value += line;
      fields.back().line += line;
      continue;
    }
    std::string_view value = line;
    const std::string_view name = take_until(value, ':');
    fields.push_back({ascii_upper(name), std::string(value), std::string(line)});
  }
  return fields;
}

/// The code in a response's first line, or 0.
unsigned status_in(std::string_view line) {
  if (!take_until(line, ' ').starts_with("HTTP/")) return 0;
  const std::string_view digits = take_until(line, ' ');
  return digits.size() == 3 ? static_cast<unsigned>(parse_number(digits, 10).value_or(0)) : 0;
}

std::string authorization_line(std::string_view authorization) {
  return authorization.empty() ? "" : fmt::format("Proxy-Authorization: {}\r\n", authorization);
}

}  // namespace

bool Passage::feed(std::string_view bytes, std::string& out) {
  while (!bytes.empty()) {
    if (verbatim_ > 0) {
      const size_t size = std::min<uint64_t>(verbatim_, bytes.size());
      out += bytes.substr(0, size);
      bytes.remove_prefix(size);
      skip(size);
      continue;
    }
    if (next_ == Part::Surplus) break;
    const size_t size = std::min(bytes.find('\n'), bytes.size() - 1) + 1;
    held_ += bytes.substr(0, size);
    bytes.remove_prefix(size);
    const bool in_head = next_ == Part::ResponseHead || next_ == Part::GuardedResponseHead;
    if (held_.size() > (in_head ? kLargestResponseHead : kLongestChunkLine)) return false;
    if (held_.back() != '\n') break;
    if (!(in_head ? end_response_line(out) : end_chunk_line(out))) return false;
  }
  return true;
}

bool Passage::end_chunk_line(std::string& out) {
  const std::string whole = std::exchange(held_, {});
  if (!whole.ends_with("\r\n")) return false;
  std::string_view line(whole.data(), whole.size() - 2);
  if (next_ == Part::ChunkEnd) {
    out += "\r\n";
    next_ = Part::ChunkSize;
    return line.empty();
  }
  if (next_ == Part::Trailer) {
    if (!line.empty()) return true;
    out += "\r\n";
    next_ = Part::Surplus;
    return true;
  }
  const std::optional<uint64_t> size = parse_number(trimmed(take_until(line, ';')), 16);
  if (!size) return false;
  out += fmt::format("{:x}\r\n", *size);
  verbatim_ = *size;
  next_ = *size == 0 ? Part::Trailer : Part::ChunkEnd;
  return true;
}

bool Passage::end_response_line(std::string& out) {
  if (!held_.starts_with("HTTP/")) return false;
  if (!held_.ends_with("\n\r\n") && !held_.ends_with("\n\n")) return true;
  const std::string head = std::exchange(held_, {});
  std::string_view rest = head;
  const std::string_view first_line = take_line(rest);
  const unsigned status = status_in(first_line);
  std::vector<Field> fields = response_fields(rest);
  const bool withheld = next_ == Part::GuardedResponseHead && (status == 0 || status >= 400);
  if (withheld) {
    std::erase_if(fields,
                  [](const Field& f) { return frames_body(f) || f.key == "CONTENT-ENCODING"; });
    fields.push_back({"CONTENT-LENGTH", "0", "Content-Length: 0"});
  }
  out.append(first_line).append("\r\n").append(end_to_end_lines(fields));
  const bool interim = status / 100 == 1;
  out += interim ? "\r\n" : "Connection: close\r\n\r\n";
  if (!interim) *this = withheld ? sized(0) : tunnel();
  return true;
}

std::string Destination::text() const {
  return name.empty() ? address.text() : fmt::format("{}:{}", name, address.port);
}

ProxyRequest parse_proxy_request(std::string_view bytes) {
  ProxyRequest request;
  if (bytes.starts_with(kSocksVersion)) {
    parse_socks(bytes, request);
  } else if (!bytes.empty()) {
    parse_http(bytes, request);
  }
  return request;
}

std::string tunnel_request(const Destination& destination, std::string_view authorization) {
  return fmt::format("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\n{1}\r\n", destination.text(),
                     authorization_line(authorization));
}

std::string upstream_head(std::string head, std::string_view authorization) {
  std::string_view rest = head;
  take_line(rest);
  std::string_view authority = take_line(rest);
  take_until(authority, ' ');  // "Host:"
  const std::string origin = fmt::format("http://{}", authority);
  head.insert(head.size() - rest.size(), authorization_line(authorization));
  const size_t target = head.find(' ') + 1;
  return head.replace(target, head[target] == '*' ? 1 : 0, origin);
}

TunnelAnswer parse_tunnel_answer(std::string_view bytes) {
  bytes = bytes.substr(0, kLargestResponseHead);
  const size_t end = std::min(bytes.find("\n\r\n"), bytes.find("\n\n"));
  if (end == kNowhere)
    return {bytes.size() < kLargestResponseHead ? State::Incomplete : State::Invalid};
  const size_t size = bytes.find('\n', end + 1) + 1;
  const unsigned status = status_in(take_line(bytes));
  return {status / 100 == 2 ? State::Ready : State::Invalid, status, size};
}

std::string success_reply(Protocol protocol) {
  if (protocol == Protocol::Socks) return socks_reply(SocksCode::Success);
  return protocol == Protocol::HttpConnect ? "HTTP/1.1 200 Connection established\r\n\r\n" : "";
}

std::string failure_reply(Protocol protocol, ProxyFailure failure, std::string_view why) {
  const auto [status, socks_code] = codes_of(failure);
  if (protocol == Protocol::Socks) return socks_reply(socks_code);
  // Of a failed CONNECT, most clients show the status line at best.
  const std::string text = printable(why);
  const std::string body = fmt::format("assay: {}\n", text);
  return fmt::format(
      "HTTP/1.1 {} assay: {}\r\nX-Assay-Reason: {}\r\nContent-Type: text/plain; "
      "charset=utf-8\r\nX-Content-Type-Options: nosniff\r\nContent-Length: {}\r\nConnection: "
      "close\r\n\r\n{}",
      status, text, text, body.size(), body);
}

}  // namespace assay
