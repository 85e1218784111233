#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace assay {

/// Text that is valid, and was probably written for another tool's syntax.
struct Slip {
  std::string cause;
  std::string fix;
  bool certain = true;  ///< hardly any file has such a name
};

/// Finds a shell's or gitignore's syntax in a rule's path, or what a word processor adds.
std::optional<Slip> slip_in_path(std::string_view path);

/// Finds what a shell would expand in a value of `env.set`.
std::optional<Slip> slip_in_value(std::string_view value);

}  // namespace assay
