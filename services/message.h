// Reading HTTP/1 messages, as a function of bytes alone.

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace assay::services {

constexpr size_t kLargestRequestHead = 32768;
constexpr size_t kLargestResponseHead = 65536;

struct Field {
  std::string name;
  std::string value;
};

/// Compares ASCII letters without regard to case.
bool same_token(std::string_view a, std::string_view b);

struct Head {
  std::string method;
  std::string target;
  unsigned status = 0;
  std::string reason;
  bool is_http_1_1 = true;
  bool keeps_alive = false;
  bool has_body = false;
  std::optional<uint64_t> length;  ///< the Content-Length
  std::vector<Field> fields;

  std::vector<std::string_view> values_of(std::string_view name) const;
};

/// Reads one message. It takes only those whose end every recipient would find in the same place.
class MessageReader {
 public:
  enum class Kind { Request, Response, ResponseToHead };
  enum class State { Head, Body, Done, Malformed, TooLarge };

  explicit MessageReader(Kind kind);
  ~MessageReader();

  State state() const { return state_; }
  /// Once the state is Body or Done.
  const Head& head() const { return head_; }
  /// Once it is Malformed or TooLarge.
  const std::string& fault() const { return fault_; }

  // These two take what they can use off `input`. The rest must be given again, with more.
  void read_head(std::string_view& input);
  /// Appends to `content` the body without its framing. Extensions and trailers are dropped.
  void read_body(std::string_view& input, std::string& content);

  /// The stream has ended, which ends a body that has no other end.
  void read_end();

  class Parser;

 private:
  void refuse(State state, std::string fault);

  Kind kind_;
  State state_ = State::Head;
  Head head_;
  std::string fault_;
  size_t searched_ = 0;  ///< for the head's end
  std::unique_ptr<Parser> parser_;
};

}  // namespace assay::services
