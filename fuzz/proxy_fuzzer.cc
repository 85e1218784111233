// The input is all that a client sends to the proxy, and also all that a server answers.
// It is the URL of an upstream proxy too.

#include "base/proxy_url.h"
#include "fuzz/target.h"
#include "sandbox/proxy/protocol.h"

namespace assay {
namespace {

using State = ProxyRequest::State;

/// Whether `head` ends at its first empty line, and has CR and LF only as a pair.
bool is_one_head(std::string_view head) {
  for (size_t i = 1; i < head.size(); ++i) {
    if ((head[i - 1] == '\r') != (head[i] == '\n') || head[i] == '\0') return false;
  }
  return head.size() > 4 && head.find("\r\n\r\n") == head.size() - 4;
}

std::optional<std::string> in_pieces(Passage passage, std::string_view bytes, size_t size) {
  std::string out;
  for (size_t at = 0; at < bytes.size(); at += size) {
    if (!passage.feed(bytes.substr(at, size), out)) return std::nullopt;
  }
  return out;
}

std::optional<std::string> through(const Passage& passage, std::string_view bytes) {
  auto whole = in_pieces(passage, bytes, bytes.size());
  require(whole == in_pieces(passage, bytes, 1), "it does not matter how bytes arrive");
  return whole;
}

void check_forwarded(const ProxyRequest& request) {
  require(is_one_head(request.head), "the server gets one head");
  std::string absolute = request.head;
  const size_t target = absolute.find(' ') + 1;
  absolute.replace(target, absolute[target] == '*' ? 1 : 0, "http://" + request.destination.text());
  require(
      absolute.size() > kLargestRequestHead || parse_proxy_request(absolute).state == State::Ready,
      "that head is a valid request");
  std::string_view host = request.head;
  host.remove_prefix(host.find("\r\nHost: ") + std::string_view("\r\nHost: ").size());
  const std::string again =
      "A http://" + std::string(host.substr(0, host.find('\r'))) + " HTTP/1.1\r\n\r\n";
  require(parse_proxy_request(again).destination == request.destination,
          "its Host is the destination that is judged");
}

void check_ready(const ProxyRequest& request, std::string_view input) {
  const std::string& name = request.destination.name;
  require(request.destination.address.port != 0 && (name.empty() || parse_host_name(name) == name),
          "a destination has one spelling");
  require(request.size <= input.size() &&
              parse_proxy_request(input.substr(0, request.size)).destination == request.destination,
          "what follows a request does not change it");
  require(parse_proxy_request(input.substr(0, request.size - 1)).state == State::Incomplete,
          "a request is not decided early");

  const std::string_view rest = input.substr(request.size);
  const std::optional<std::string> body = through(request.body, rest);
  if (request.protocol != Protocol::PlainHttp) return require(body == rest, "a tunnel is clear");
  check_forwarded(request);
  const std::string onward = upstream_head(request.head, "Basic dTpw");
  require(is_one_head(onward) && (onward.size() > kLargestRequestHead ||
                                  parse_proxy_request(onward).destination == request.destination),
          "the upstream proxy is asked for the host that was judged");
  require(!body || through(request.body, *body) == body, "a forwarded body is in its final form");
}

void check_upstream(std::string_view input) {
  through(Passage::guarded_response(), input);
  const TunnelAnswer answer = parse_tunnel_answer(input);
  require(answer.size <= input.size() &&
              (answer.state != State::Incomplete || input.size() < kLargestResponseHead),
          "an upstream proxy's answer is bounded");
  require(without_passwords(std::string(input), "upstream").size() == input.size(),
          "hiding a password moves nothing");
  const std::optional<ProxyUrl> url = ProxyUrl::parse(input);
  if (!url) return;
  require(is_one_head(tunnel_request({"a.test", {{}, 1}}, url->authorization())),
          "a password stays in its field");
  require(ProxyUrl::parse(url->authority()) == ProxyUrl{url->host, url->port},
          "the proxy that is shown is the one that is used");
}

}  // namespace

void fuzz(std::string_view input) {
  check_upstream(input);
  through(Passage::response(), input);
  const ProxyRequest request = parse_proxy_request(input);
  const std::string& refusal = request.refusal;
  if (request.state == State::Ready) {
    check_ready(request, input);
  } else if (request.state == State::Incomplete) {
    require(input.size() < kLargestRequestHead, "a request is bounded");
  } else if (request.protocol != Protocol::Socks) {
    require(is_one_head(refusal.substr(0, refusal.find("\r\n\r\nassay: ") + 4)),
            "hostile text stays text");
  }
}

}  // namespace assay
