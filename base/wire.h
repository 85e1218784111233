#pragma once

#include <cstring>
#include <string>
#include <type_traits>
#include <vector>

#include "base/names.h"
#include "base/setup_error.h"

// Carries values between two processes of one build. A structure that is more than its bytes lists
// its members in a function `fields(io, value)`, which serves both directions. An enum that is
// listed there needs `names_of`, by which its range is checked.

namespace assay {

inline void require_intact(bool holds) {
  if (!holds) throw SetupError("A message from another Assay process is damaged");
}

struct Encoder {
  void operator()(auto&... values) { (put(values), ...); }

  void put(std::string& text) {
    size_t size = text.size();
    put(size);
    bytes += text;
  }
  template <typename T>
  void put(std::vector<T>& items) {
    size_t size = items.size();
    put(size);
    for (T& item : items) put(item);
  }
  template <typename T>
  void put(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
    } else {
      fields(*this, value);
    }
  }

  std::string bytes;
};

struct Decoder {
  void operator()(auto&... values) { (get(values), ...); }

  std::string_view take(size_t size) {
    require_intact(size <= rest.size());
    const std::string_view taken = rest.substr(0, size);
    rest.remove_prefix(size);
    return taken;
  }
  void get(bool& flag) {
    const char byte = take(1)[0];
    require_intact(byte == 0 || byte == 1);
    flag = byte == 1;
  }
  void get(std::string& text) {
    size_t size = 0;
    get(size);
    text = take(size);
  }
  template <typename T>
  void get(std::vector<T>& items) {
    size_t size = 0;
    for (get(size); size > 0; --size) get(items.emplace_back());
  }
  template <typename T>
  void get(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      std::memcpy(&value, take(sizeof(value)).data(), sizeof(value));
      if constexpr (std::is_enum_v<T>)
        require_intact(static_cast<size_t>(value) < names_of(T{}).size());
    } else {
      fields(*this, value);
    }
  }

  std::string_view rest;
};

/// Throws SetupError unless `bytes` are one value, and no more.
void decode_whole(std::string_view bytes, auto& value) {
  Decoder decoder{bytes};
  decoder(value);
  require_intact(decoder.rest.empty());
}

}  // namespace assay
