#pragma once

#include <span>
#include <string_view>

#include "policy/language/policy.h"

namespace assay {

struct EmbeddedFile {
  std::string_view path;  ///< from the root of the source tree
  std::string_view text;
};

/// The built-in policies and the schema, as the build embedded them.
std::span<const EmbeddedFile> embedded_files();

/// One rule of `builtin-policies/baseline/PART.yaml`.
struct BaselineRow {
  std::string_view part;
  uint32_t line;
  std::string_view path;
  Rights rights;
};

std::span<const BaselineRow> baseline_rows();

}  // namespace assay
