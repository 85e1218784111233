// Beast 1.74 asserts wrongly when the last chunk of an empty body arrives in pieces.
#define BOOST_DISABLE_ASSERTS

#include "services/message.h"

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>

namespace assay::services {

namespace http = boost::beast::http;
using boost::beast::error_code;

class MessageReader::Parser {
 public:
  virtual ~Parser() = default;

  /// Returns how much it has taken. With no `content` it reads the head.
  virtual size_t take(std::string_view input, std::string* content, error_code& error) = 0;
  virtual bool is_complete() const = 0;
  virtual bool ends_with_stream() const = 0;
};

namespace {

constexpr size_t kLargestChunkFraming = 8192;  // a chunk's first line, or the trailers

template <bool is_request>
class BeastParser final : public MessageReader::Parser, http::basic_parser<is_request> {
 public:
  BeastParser(Head& head, bool has_no_body) : head_(head) {
    this->header_limit(kLargestResponseHead);
    this->body_limit(UINT64_MAX);
    this->skip(has_no_body);
  }

  size_t take(std::string_view input, std::string* content, error_code& error) override {
    content_ = content;
    return this->put(boost::asio::const_buffer(input.data(), input.size()), error);
  }
  bool is_complete() const override { return this->is_done(); }
  bool ends_with_stream() const override { return this->need_eof(); }

 private:
  using Text = boost::beast::string_view;

  void on_request_impl(http::verb /*known*/, Text method, Text target, int version,
                       error_code& /*error*/) override {
    head_ = {
        .method = std::string(method), .target = std::string(target), .is_http_1_1 = version == 11};
  }
  void on_response_impl(int status, Text reason, int version, error_code& /*error*/) override {
    head_ = {.status = static_cast<unsigned>(status),
             .reason = std::string(reason),
             .is_http_1_1 = version == 11};
  }
  void on_field_impl(http::field /*known*/, Text name, Text value, error_code& /*error*/) override {
    if (content_ == nullptr) head_.fields.push_back({std::string(name), std::string(value)});
  }
  void on_header_impl(error_code& /*error*/) override {
    head_.keeps_alive = this->keep_alive();
    head_.has_body = !this->is_done();
    if (const auto length = this->content_length()) head_.length = *length;
  }
  size_t on_body_impl(Text bytes, error_code& /*error*/) override {
    content_->append(bytes.data(), bytes.size());
    return bytes.size();
  }
  size_t on_chunk_body_impl(uint64_t /*left*/, Text bytes, error_code& error) override {
    return on_body_impl(bytes, error);
  }
  void on_body_init_impl(const boost::optional<uint64_t>& /*length*/,
                         error_code& /*error*/) override {}
  void on_chunk_header_impl(uint64_t /*size*/, Text /*extensions*/,
                            error_code& /*error*/) override {}
  void on_finish_impl(error_code& /*error*/) override {}

  Head& head_;
  std::string* content_ = nullptr;
};

/// Beast puts up with these.
std::string_view ambiguity_in(const Head& head) {
  const auto codings = head.values_of("Transfer-Encoding");
  const auto lengths = head.values_of("Content-Length");
  if (codings.size() + lengths.size() > 1) return "it gives its length more than once";
  if (!codings.empty() && (!same_token(codings[0], "chunked") || !head.is_http_1_1))
    return "its Transfer-Encoding is not HTTP/1.1's chunked alone";
  const auto is_number = [](std::string_view text) {
    return text.size() <= 18 && text.find_first_not_of("0123456789") == std::string_view::npos;
  };
  return std::ranges::all_of(lengths, is_number) ? "" : "its Content-Length is not one number";
}

}  // namespace

bool same_token(std::string_view a, std::string_view b) {
  return boost::beast::iequals({a.data(), a.size()}, {b.data(), b.size()});
}

std::vector<std::string_view> Head::values_of(std::string_view name) const {
  std::vector<std::string_view> values;
  for (const Field& field : fields) {
    if (same_token(field.name, name)) values.emplace_back(field.value);
  }
  return values;
}

MessageReader::MessageReader(Kind kind) : kind_(kind) {
  if (kind == Kind::Request) {
    parser_ = std::make_unique<BeastParser<true>>(head_, false);
  } else {
    parser_ = std::make_unique<BeastParser<false>>(head_, kind == Kind::ResponseToHead);
  }
}

MessageReader::~MessageReader() = default;

void MessageReader::refuse(State state, std::string fault) {
  state_ = state;
  fault_ = std::move(fault);
}

void MessageReader::read_head(std::string_view& input) {
  const size_t limit = kind_ == Kind::Request ? kLargestRequestHead : kLargestResponseHead;
  const std::string_view text = input.substr(0, limit);
  for (bool ended = false; !ended;) {
    const size_t end = text.find('\n', searched_);
    if (end == std::string_view::npos && text.size() < limit) return;
    if (end == std::string_view::npos)
      return refuse(State::TooLarge, "its head is over " + std::to_string(limit >> 10U) + " KiB");
    const std::string_view line = text.substr(searched_, end - searched_);
    if (!line.ends_with('\r') || line[0] == ' ' || line[0] == '\t')
      return refuse(State::Malformed, "a line of its head is folded, or does not end in CRLF");
    searched_ = end + 1;
    ended = line.size() == 1;
  }
  error_code error;
  std::string whole(text.substr(0, searched_));
  // Beast insists on the space before the reason, which some servers omit along with the reason.
  constexpr size_t kStatusEnd = std::string_view("HTTP/1.1 200").size();
  if (kind_ != Kind::Request && whole.find('\r') == kStatusEnd) whole.insert(kStatusEnd, " ");
  const size_t taken = parser_->take(whole, nullptr, error);
  if (error || taken != whole.size()) return refuse(State::Malformed, error.message());
  if (const std::string_view ambiguity = ambiguity_in(head_); !ambiguity.empty())
    return refuse(State::Malformed, std::string(ambiguity));
  input.remove_prefix(searched_);
  state_ = parser_->is_complete() ? State::Done : State::Body;
}

void MessageReader::read_body(std::string_view& input, std::string& content) {
  while (state_ == State::Body && !input.empty()) {
    error_code error;
    const size_t before = content.size();
    const size_t taken = parser_->take(input, &content, error);
    const bool waits = error == http::error::need_more;
    if (error && !waits) return refuse(State::Malformed, error.message());
    if ((waits ? input.size() : taken - (content.size() - before)) > kLargestChunkFraming)
      return refuse(State::Malformed, "a chunk's framing is over 8 KiB");
    input.remove_prefix(taken);
    if (parser_->is_complete()) state_ = State::Done;
    if (waits) return;
  }
}

void MessageReader::read_end() {
  if (state_ == State::Body && parser_->ends_with_stream()) {
    state_ = State::Done;
  } else {
    refuse(State::Malformed, "it ends early");
  }
}

}  // namespace assay::services
