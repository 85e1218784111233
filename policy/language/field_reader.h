#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "policy/diagnostic.h"
#include "policy/yaml/document.h"

namespace assay {

/// One key of a mapping, with its value.
struct Field {
  const Node* key;
  const Node* value;

  const std::string& name() const { return key->text; }
  /// Where to point when the value is wrong. A missing value has no place of its own.
  const Span& span() const { return value->kind == Node::Kind::Null ? key->span : value->span; }
};

/// Reads typed values out of YAML nodes. A wrong one is reported and reading goes on.
class FieldReader {
 public:
  explicit FieldReader(Diagnostics& diagnostics) : diagnostics_(diagnostics) {}

  struct Key {
    std::string_view name;
    std::function<void(const Field&)> read;
  };

  /// Hands each field of a mapping to the reader of its key. Returns whether all keys were known.
  bool keys(const Field& mapping, const std::vector<Key>& known, Code unknown = Code::UnknownKey);

  /// A mapping's fields, with merge keys applied. A key with no value reads as an empty mapping.
  std::vector<Field> fields(const Field& mapping);
  std::span<const Node* const> items(const Field& list);
  std::optional<std::string> text(const Field& field);
  std::optional<bool> boolean(const Field& field, Code code = Code::InvalidValue);

  template <typename Enum>
  bool choice(const Field& field, Enum& out) {
    const auto index = index_among(field, names_of(out));
    if (index) out = static_cast<Enum>(*index);
    return index.has_value();
  }
  bool choice(const Field& field, bool& out) {
    const std::optional<bool> value = boolean(field);
    out = value == true;
    return value.has_value();
  }
  std::optional<size_t> index_among(const Field& field, Names choices);

  /// A rule's path. Catches slips that are valid YAML and would leave a deny guarding nothing.
  std::optional<std::string> path(const Field& field);

  Diagnostics& diagnostics() { return diagnostics_; }

  void report(Code code, const Span& span, std::string message, std::string hint);
  void wrong_type(const Field& field, std::string_view expected, std::string hint);

 private:
  std::vector<Field> merged_fields(const Field& merge);

  Diagnostics& diagnostics_;
};

}  // namespace assay
