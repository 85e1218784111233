#pragma once

#include <optional>
#include <span>
#include <string_view>

// An enum gets its spellings by overloading `names_of`, with one name per enumerator, in order.

namespace assay {

using Names = std::span<const std::string_view>;

template <typename Enum>
std::string_view name_of(Enum value) {
  return names_of(value)[static_cast<size_t>(value)];
}

template <typename Enum>
std::optional<Enum> from_name(std::string_view name) {
  const Names names = names_of(Enum{});
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i] == name) return static_cast<Enum>(i);
  }
  return std::nullopt;
}

}  // namespace assay
