#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cli/lsp/outline.h"

namespace assay::lsp {

/// What the policy language says of one place in a document.
struct Shape {
  /// What the text of a scalar there names.
  enum class Text { Other, Policy, Path, NameOrPath, WithVariables };

  std::string description;
  std::string kind;   ///< such as "a list of rules"
  std::string usual;  ///< the default
  std::vector<std::string> keys;
  std::vector<std::string> values;
  bool is_list = false;
  Text text = Text::Other;
};

/// Answers from the schema that the key table gives, so that a new key needs nothing here.
class Schema {
 public:
  Schema();
  ~Schema();

  /// Empty for a place that the language does not have.
  Shape at(const KeyPath& path) const;
  /// As they are written, such as "${HOME}".
  std::vector<std::string> variables() const;

 private:
  struct Tree;

  std::unique_ptr<const Tree> tree_;
};

}  // namespace assay::lsp
