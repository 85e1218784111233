#include "services/conversation.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace assay::services {
namespace {

using Kind = MessageReader::Kind;
using State = MessageReader::State;

/// Has `read` take what it can of `kept` and `bytes`, and keeps the rest.
void offer(std::string& kept, std::string_view bytes, const auto& read) {
  std::string_view input = kept.empty() ? bytes : std::string_view(kept.append(bytes));
  read(input);
  if (input.size() != kept.size()) kept = std::string(input);
}

void add_content(std::string& out, std::string_view content, bool chunked) {
  if (content.empty()) return;
  if (chunked) out += fmt::format("{:x}\r\n", content.size());
  out += content;
  if (chunked) out += "\r\n";
}

constexpr std::string_view kLastChunk = "0\r\n\r\n";

bool has_failed(const MessageReader& reader) {
  return reader.state() == State::Malformed || reader.state() == State::TooLarge;
}

bool has_method(const Head& request, std::initializer_list<std::string_view> methods) {
  return std::ranges::count(methods, request.method) != 0;
}

/// A server that leaves a body unread takes it for the start of the next request, which would
/// bring the secret along.
bool may_be_unread(const Head& request, const Head& response) {
  return request.has_body &&
         (response.status / 100 != 2 || !has_method(request, {"POST", "PUT", "PATCH"}));
}

}  // namespace

bool Conversation::listens_to_client() const {
  if (client_has_ended_) return false;
  if (stage_ == Stage::Between) return to_client.empty();
  // Closing with unread input would reset a client that is still sending, before it reads why.
  return is_over() || (request_->state() == State::Body && to_server.empty());
}

void Conversation::hear_client(std::string_view bytes) {
  if (is_over()) return;
  offer(from_client_, bytes, [this](std::string_view& input) { read_request(input); });
}

void Conversation::read_request(std::string_view& input) {
  if (stage_ == Stage::Between) {
    while (!request_ && input.starts_with("\r\n")) input.remove_prefix(2);
    if (input.empty() || (!request_ && input == "\r") || !to_client.empty()) return;
    if (!request_) request_.emplace(Kind::Request);
    request_->read_head(input);
    if (request_->state() == State::Head) return;
    if (!has_failed(*request_)) begin_exchange();
  }
  if (stage_ == Stage::Exchange && request_->state() == State::Body) {
    const bool chunked = !request_->head().length;
    std::string content;
    request_->read_body(input, content);
    const size_t before = to_server.size();
    add_content(to_server, content, chunked);
    if (chunked && request_->state() == State::Done) to_server += kLastChunk;
    queued_ += to_server.size() - before;
  }
  if (!has_failed(*request_)) return;
  refuse(request_->state() == State::TooLarge ? Status::HeadTooLarge : Status::BadRequest,
         "the request is refused: " + request_->fault());
}

void Conversation::begin_exchange() {
  const Head& head = request_->head();
  if (!is_request_method(head.method) || !head.target.starts_with('/'))
    return refuse(Status::BadRequest, "a request needs a method in capitals, and a path");
  if (head.has_body && has_method(head, {"GET", "HEAD"}))
    return refuse(Status::BadRequest, "a GET or HEAD request cannot have a body");
  const RequestVerdict verdict = judge(head, service_);
  report_(head.method, verdict);
  if (!verdict.rule) return refuse(Status::Forbidden, verdict.reason);
  std::optional<std::string> text = head_for_service(head, verdict.path, service_, secret_);
  if (!text) return refuse(Status::HeadTooLarge, "with the secret, the head is over 64 KiB");
  stage_ = Stage::Exchange;
  to_server = std::move(*text);
  queued_ = to_server.size();
  const bool repeats =
      !head.has_body && has_method(head, {"GET", "HEAD", "OPTIONS", "PUT", "DELETE"});
  repeatable_ = repeats ? to_server : "";
  response_.emplace(head.method == "HEAD" ? Kind::ResponseToHead : Kind::Response);
  if (head.has_body && head.is_http_1_1 && !head.values_of("Expect").empty())
    to_client += "HTTP/1.1 100 Continue\r\n\r\n";
}

void Conversation::hear_server(std::string_view bytes) {
  if (stage_ != Stage::Exchange || (server_is_kept_ && has_sent_nothing()))
    return server_ended();  // nobody has asked for this
  server_is_kept_ = false;
  offer(from_server_, bytes, [this](std::string_view& input) { read_response(input); });
  if (stage_ != Stage::Exchange) from_server_.clear();
}

void Conversation::read_response(std::string_view& input) {
  while (!has_answered_ && stage_ == Stage::Exchange) {
    response_->read_head(input);
    if (response_->state() == State::Head) return;
    if (has_failed(*response_)) break;
    begin_response();
  }
  if (stage_ != Stage::Exchange) return;
  response_->read_body(input, content_);
  if (has_failed(*response_))
    return refuse(Status::BadGateway, "the response is refused: " + response_->fault());
  secret_.blank(content_, blanked_);
  if (response_->state() == State::Done) return end_response(!input.empty());
  pass_content(secret_.doubtful_in(content_));
  is_settled_ = content_.empty();
}

void Conversation::begin_response() {
  constexpr unsigned kSwitchingProtocols = 101;
  const Head& request = request_->head();
  const Head& head = response_->head();
  if (head.status < 100 || head.status == kSwitchingProtocols)
    return refuse(Status::BadGateway, "the response is refused: it is not HTTP");
  if (head.status < 200) {
    response_.emplace(request.method == "HEAD" ? Kind::ResponseToHead : Kind::Response);
    return;
  }
  if (const std::string_view obstacle = obstacle_to_blanking(head); !obstacle.empty()) {
    return refuse(Status::BadGateway,
                  fmt::format("the response cannot be searched for the secret: {}", obstacle));
  }
  const bool is_unsized = head.has_body && !head.length;
  has_answered_ = true;
  sends_chunks_ = is_unsized && request.is_http_1_1;
  keeps_client_ =
      request.keeps_alive && request_->state() == State::Done && sends_chunks_ == is_unsized;
  to_client += head_for_client(head, sends_chunks_, keeps_client_, secret_);
}

void Conversation::pass_content(size_t held) {
  const size_t size = content_.size() - held;
  add_content(to_client, std::string_view(blanked_).substr(0, size), sends_chunks_);
  blanked_.erase(0, size);
  content_.erase(0, size);
}

void Conversation::end_response(bool has_surplus) {
  pass_content(0);
  if (sends_chunks_) to_client += kLastChunk;
  if (!keeps_client_) return end(Stage::Over);
  hangs_up = has_surplus || !response_->head().keeps_alive || !to_server.empty() ||
             may_be_unread(request_->head(), response_->head());
  server_is_kept_ = !hangs_up;
  stage_ = Stage::Between;
  to_server.clear();
  request_.reset();
  has_answered_ = false;
  is_settled_ = true;
}

void Conversation::end(Stage stage) {
  stage_ = stage;
  hangs_up = true;
  to_server.clear();
}

void Conversation::client_ended() {
  client_has_ended_ = true;
  if (stage_ == Stage::Between) return end(Stage::Over);
  refuse(Status::BadRequest, "the client closed its side before the response came");
}

void Conversation::server_ended() {
  if (stage_ == Stage::Exchange && has_answered_) {
    response_->read_end();
    if (response_->state() == State::Done) return end_response(true);
  }
  server_failed("the connection was closed before a response came");
}

void Conversation::server_failed(std::string_view why) {
  hangs_up = true;
  const bool was_kept = std::exchange(server_is_kept_, false);
  if (stage_ != Stage::Exchange) return;
  // A server may close a kept connection at any time. Then the request goes on a new one.
  if (was_kept && has_sent_nothing()) return;
  if (was_kept && !repeatable_.empty()) {
    to_server = repeatable_;
    return;
  }
  refuse(Status::BadGateway, fmt::format("{}: {}", service_.url.origin(), why));
}

void Conversation::refuse(Status status, std::string_view why) {
  if (is_over()) return;
  if (!has_answered_)
    to_client += refusal(status, why, !request_ || request_->head().method != "HEAD");
  end(has_answered_ ? Stage::CutShort : Stage::Over);
}

Conversation::Wait Conversation::wait() const {
  if (!to_client.empty()) return Wait::Reader;
  if (is_over()) return Wait::Farewell;
  if (stage_ == Stage::Between) return request_ ? Wait::Head : Wait::Request;
  if (!is_settled_) return Wait::RestOfWord;
  return listens_to_client() && !has_answered_ ? Wait::Body : Wait::Response;
}

std::chrono::milliseconds Conversation::patience(Wait wait) {
  using namespace std::chrono_literals;
  switch (wait) {
    case Wait::RestOfWord: return 100ms;
    case Wait::Farewell: return 5s;
    case Wait::Head: return 30s;
    case Wait::Request:
    case Wait::Body: return 2min;
    case Wait::Response:  // a model may think for long
    case Wait::Reader: break;
  }
  return 10min;
}

void Conversation::time_out() {
  switch (wait()) {
    case Wait::RestOfWord: is_settled_ = true; return pass_content(secret_.unfinished_in(content_));
    case Wait::Head:
    case Wait::Body: return refuse(Status::RequestTimeout, "the request took too long to arrive");
    case Wait::Response:
      return refuse(Status::GatewayTimeout,
                    service_.url.origin() + " has been silent for too long");
    case Wait::Reader: to_client.clear(); return end(Stage::CutShort);
    case Wait::Request:
    case Wait::Farewell: break;
  }
  client_has_ended_ = true;
  end(Stage::Over);
}

}  // namespace assay::services
