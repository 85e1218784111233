#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// What the template tells the library's caller, over a pipe that no clone inherits.

namespace assay::clones {

struct Record {
  enum class Kind : uint32_t {
    Ready,       ///< init has succeeded
    Output,      ///< `value` bytes of the clone's standard output follow
    Errors,      ///< the same, of its standard error
    Ended,       ///< `value` is its wait status
    NotStarted,  ///< `value` is the errno
  };

  Kind kind;
  uint32_t clone = 0;
  uint32_t value = 0;
};

struct Clone {
  std::array<std::string, 2> streams;  ///< standard output and error
  std::optional<Record> end;
};

/// Reads the records. The template is confined, so they are not trusted.
class Ledger {
 public:
  explicit Ledger(size_t count) : clones_(count) {}

  /// Takes the next bytes of the pipe, cut anywhere. Throws SetupError if they are damaged.
  void feed(std::string_view bytes);

  bool is_ready() const { return ready_; }
  const std::vector<Clone>& clones() const { return clones_; }

 private:
  void enter(const Record& record);

  std::vector<Clone> clones_;
  bool ready_ = false;
  std::string head_;  ///< the start of the next record
  std::string* stream_ = nullptr;
  size_t owed_ = 0;  ///< to `stream_`
};

}  // namespace assay::clones
