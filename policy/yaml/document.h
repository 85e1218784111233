#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "policy/source.h"

namespace assay {

/// A YAML node. An alias is one more pointer to the node it names.
struct Node {
  enum class Kind : uint8_t { Null, Plain, Quoted, List, Map };

  Kind kind = Kind::Null;
  bool folded = false;  ///< an unquoted scalar that runs over several lines
  Span span;
  std::string text;
  std::vector<const Node*> children;  ///< of a mapping: key, value, key, value

  bool is_scalar() const { return kind == Kind::Plain || kind == Kind::Quoted; }
};

/// The nodes of any YAML, with the root first. Throws FatalDiagnostic.
std::deque<Node> parse_yaml(const std::shared_ptr<const Source>& source);

/// The one YAML document of a policy file, within the input limits.
class Document {
 public:
  /// Throws FatalDiagnostic.
  explicit Document(const std::shared_ptr<const Source>& source);

  const Node& root() const { return nodes_.front(); }

 private:
  std::deque<Node> nodes_;
};

}  // namespace assay
