#pragma once

#include <optional>
#include <string>
#include <string_view>

// The base protocol: a header with Content-Length, an empty line, and that many bytes of JSON.

namespace assay::lsp {

constexpr size_t kMaxHeaderBytes = 4096;
constexpr size_t kMaxMessageBytes = size_t{32} << 20U;
constexpr size_t kMaxMessageDepth = 64;
constexpr size_t kMaxMessageValues = 100'000;
constexpr size_t kMaxObjectMembers = 1000;

/// A body that is within the limits, or else why a message was refused.
struct Message {
  std::string body;
  std::string_view fault;
};

/// Splits a stream into messages. After a fault it passes over all that is not a good header.
class MessageReader {
 public:
  void append(std::string_view bytes);
  /// Nothing until more has been appended.
  std::optional<Message> next();

 private:
  /// Takes a header, or what stands where one should. Returns its fault, if that is news.
  std::string_view take_header(size_t size);

  std::string buffer_;
  size_t taken_ = 0;
  std::optional<size_t> length_;  ///< of the body whose header has been taken
  bool lost_ = false;             ///< no good header has come since a fault
};

/// `body` with its header.
std::string framed(std::string_view body);

}  // namespace assay::lsp
