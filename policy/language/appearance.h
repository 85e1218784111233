#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "policy/source.h"

// What a command is shown in place of the host's clock, randomness, root and user.

namespace assay {

/// A single value from a policy or a flag, and where it stands.
template <typename T>
struct Stated {
  T value;
  Span span;
};

struct Appearance {
  std::optional<Stated<int64_t>> time_start;  ///< in seconds since 1970
  std::optional<bool> time_frozen;
  std::optional<Stated<uint64_t>> random_seed;
  std::optional<Stated<std::string>> root;  ///< as written, with variables
  std::optional<Stated<uint32_t>> uid;

  bool sets_time() const { return time_start || time_frozen == true; }
};

/// How one kind of value is read from text, by a policy and by a flag.
template <typename T>
struct Notation {
  std::optional<T> (*parse)(std::string_view text);
  const char* expected;
  const char* hint;
};

extern const Notation<int64_t> kTimeNotation;
extern const Notation<uint64_t> kSeedNotation;
extern const Notation<uint32_t> kUidNotation;

/// As in "2000-01-01T00:00:00Z".
std::string time_text(int64_t seconds);

}  // namespace assay
