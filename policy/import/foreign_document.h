#pragma once

#include <optional>
#include <string_view>

#include "policy/yaml/document.h"

namespace assay {

enum class Syntax { Yaml, Json, Toml };

/// A file in any of the three syntaxes as one kind of tree, within the input limits.
/// In JSON and TOML, a string is `Quoted` and any other scalar is `Plain`.
class ForeignDocument {
 public:
  /// Throws FatalDiagnostic, also if the root is not a mapping.
  ForeignDocument(const std::shared_ptr<const Source>& source, Syntax syntax);

  const Node& root() const { return yaml_ ? yaml_->root() : toml_.front(); }

 private:
  std::optional<Document> yaml_;
  std::deque<Node> toml_;
};

/// The nodes of a TOML file, the root first and keys in the order written. Throws FatalDiagnostic.
std::deque<Node> parse_toml(const std::shared_ptr<const Source>& source);

/// JSON with its comments and trailing commas blanked out. Lines and columns stay as they were.
std::shared_ptr<const Source> without_comments(const Source& source);

/// The value of `key`, or null if `mapping` lacks it or is no mapping.
const Node* member(const Node& mapping, std::string_view key);

}  // namespace assay
