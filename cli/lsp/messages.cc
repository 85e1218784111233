#include "cli/lsp/messages.h"

#include <charconv>
#include <utility>
#include <vector>

#include "base/path.h"
#include "base/text.h"

namespace assay::lsp {
namespace {

constexpr std::string_view kEndOfHeader = "\r\n\r\n";
constexpr std::string_view kLengthField = "CONTENT-LENGTH:";
constexpr std::string_view kLongHeader = "The header is longer than the limit of 4,096 bytes";

struct Header {
  size_t length = 0;
  std::string_view fault;
};

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t\r") + 1);
}

Header length_in(std::string_view value) {
  if (value.empty() || value.find_first_not_of("0123456789") != std::string_view::npos)
    return {0, "Content-Length is not a number"};
  size_t length = 0;
  if (std::from_chars(value.begin(), value.end(), length).ec != std::errc() ||
      length > kMaxMessageBytes) {
    return {0, "The message is larger than the limit of 32 MiB"};
  }
  return {length};
}

bool names_another_charset(std::string_view line) {
  return line.starts_with("CONTENT-TYPE:") && line.find("CHARSET=") != std::string_view::npos &&
         line.find("UTF-8") == std::string_view::npos &&
         line.find("UTF8") == std::string_view::npos;
}

/// `text` is in upper case.
Header parse_header(std::string_view text) {
  std::optional<Header> header;
  while (!text.empty()) {
    const std::string_view line = take_until(text, '\n');
    if (names_another_charset(line)) return {0, "A message must be in UTF-8"};
    if (!line.starts_with(kLengthField)) continue;
    if (header) return {0, "The header has Content-Length twice"};
    header = length_in(trimmed(line.substr(kLengthField.size())));
  }
  return header.value_or(Header{0, "The header has no Content-Length"});
}

/// The offset of the quote that ends the JSON string which starts at `start`.
size_t end_of_string(std::string_view json, size_t start) {
  size_t at = start + 1;
  while (at < json.size() && json[at] != '"') at += json[at] == '\\' ? 2U : 1U;
  return at;
}

/// A parsed value is copied by recursion, and takes quadratic time in the members of an object.
std::string_view broken_limit(std::string_view json) {
  std::vector<size_t> members{0};
  size_t values = 0;
  for (size_t i = 0; i < json.size(); ++i) {
    const char c = json[i];
    if (c == '"') i = end_of_string(json, i);
    if (c == '{' || c == '[') members.push_back(0);
    if ((c == '}' || c == ']') && members.size() > 1) members.pop_back();
    if (members.size() > kMaxMessageDepth + 1)
      return "The message is nested deeper than the limit of 64 levels";
    if (c == ':' && ++members.back() > kMaxObjectMembers)
      return "An object has more than the limit of 1,000 members";
    if ((c == ',' || c == '{' || c == '[') && ++values > kMaxMessageValues)
      return "The message has more than the limit of 100,000 values";
  }
  return {};
}

}  // namespace

void MessageReader::append(std::string_view bytes) {
  buffer_.erase(0, std::exchange(taken_, 0)).append(bytes);
}

std::string_view MessageReader::take_header(size_t size) {
  const size_t kept = std::min(size, kMaxHeaderBytes);
  const std::string text =
      ascii_upper(std::string_view(buffer_).substr(taken_ + size - kept, kept));
  taken_ += size + kEndOfHeader.size();

  Header header = kept == size ? parse_header(text) : Header{0, kLongHeader};
  const std::string_view news = lost_ ? "" : header.fault;
  // What is left of a message whose length was wrong runs into the header of the next.
  const size_t field = text.rfind(kLengthField);
  if (!header.fault.empty() && field != std::string::npos)
    header = parse_header(std::string_view(text).substr(field));
  lost_ = !header.fault.empty();
  if (!lost_) length_ = header.length;
  return news;
}

std::optional<Message> MessageReader::next() {
  while (!length_) {
    const std::string_view rest = std::string_view(buffer_).substr(taken_);
    const size_t size = rest.find(kEndOfHeader);
    if (size != std::string_view::npos) {
      if (const auto fault = take_header(size); !fault.empty()) return Message{"", fault};
      continue;
    }
    constexpr size_t kLongest = kMaxHeaderBytes + kEndOfHeader.size();
    if (rest.size() <= kLongest) return std::nullopt;
    taken_ = buffer_.size() - kLongest;
    if (std::exchange(lost_, true)) return std::nullopt;
    return Message{"", kLongHeader};
  }
  if (buffer_.size() - taken_ < *length_) return std::nullopt;
  const std::string_view body = std::string_view(buffer_).substr(taken_, *length_);
  taken_ += body.size();
  length_.reset();
  const std::string_view fault = broken_limit(body);
  return Message{std::string(fault.empty() ? body : ""), fault};
}

std::string framed(std::string_view body) {
  return fmt::format("Content-Length: {}\r\n\r\n{}", body.size(), body);
}

}  // namespace assay::lsp
