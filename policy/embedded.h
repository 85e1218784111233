#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay {

/// A rule that the build has read already. The first four are the span of its path.
struct EmbeddedRule {
  uint32_t offset;
  uint32_t length;
  uint32_t line;
  uint32_t column;
  Effect effect;
  Rights rights;
  bool optional;
};

struct EmbeddedFile {
  std::string_view path;  ///< from the root of the source tree
  std::string_view text;
  std::span<const EmbeddedRule> rules;
  std::string_view rest;  ///< if there are any: `text` with their lines emptied

  /// Those of `rules`, in a source of that name.
  std::vector<Rule> make_rules(const std::string& name) const;
  /// What `read_policy` makes of `text`, in less time.
  std::optional<Policy> read(const std::string& name, Diagnostics& diagnostics) const;
};

/// The built-in policies and the schema, as the build embedded them.
std::span<const EmbeddedFile> embedded_files();

}  // namespace assay
