#include "cli/lsp/schema.h"

#include "base/path.h"
#include "policy/catalog.h"
#include "policy/language/keys.h"

namespace assay::lsp {
namespace {

/// A schema and all that it refers to or combines, the nearest first.
using Parts = std::vector<const Json*>;

const Json* member(const Json& object, std::string_view name) {
  const auto found = object.find(name);
  return found == object.end() ? nullptr : &*found;
}

void add_parts(const Json* schema, const Json& root, Parts& parts) {
  if (schema == nullptr || !schema->is_object()) return;
  parts.push_back(schema);
  if (const Json* reference = member(*schema, "$ref")) {
    const std::string_view name = file_name(reference->get_ref<const std::string&>());
    add_parts(member(root.at("definitions"), name), root, parts);
  }
  for (const char* combination : {"allOf", "anyOf", "oneOf"}) {
    if (const Json* list = member(*schema, combination)) {
      for (const Json& part : *list) add_parts(&part, root, parts);
    }
  }
}

const Json* step_into(const Json& schema, const std::optional<std::string>& key) {
  if (!key) return member(schema, "items");
  const Json* properties = member(schema, "properties");
  return properties == nullptr ? nullptr : member(*properties, *key);
}

std::string text_of(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.dump();
}

void add_once(std::vector<std::string>& list, std::string text) {
  if (std::ranges::count(list, text) == 0) list.push_back(std::move(text));
}

void add_choices(const Json& part, Shape& shape) {
  if (const Json* properties = member(part, "properties")) {
    for (auto it = properties->begin(); it != properties->end(); ++it)
      add_once(shape.keys, it.key());
  }
  if (const Json* values = member(part, "enum")) {
    for (const Json& value : *values) add_once(shape.values, text_of(value));
  }
  if (const Json* value = member(part, "const")) add_once(shape.values, text_of(*value));
  if (const Json* type = member(part, "type"); type != nullptr && *type == "boolean") {
    add_once(shape.values, "true");
    add_once(shape.values, "false");
  }
  shape.is_list = shape.is_list || part.contains("items");
}

std::string first_text(const Parts& parts, std::string_view name) {
  for (const Json* part : parts) {
    if (const Json* value = member(*part, name)) return text_of(*value);
  }
  return {};
}

/// The schema gives names the form of paths, and only the kind of the key's value tells them apart.
Shape::Text text_at(const KeyPath& path, bool has_form_of_path) {
  for (const Key& key : policy_keys()) {
    const size_t depth = key.section().empty() ? 1 : 2;
    if (path.size() < depth || path[depth - 1] != key.leaf()) continue;
    if (depth == 2 && path[0] != key.section()) continue;
    const std::string_view type = key.value.type;
    if (type == "variable-values" && path.size() == depth + 1) return Shape::Text::WithVariables;
    if (type == "policies" && has_form_of_path) return Shape::Text::Policy;
    if (type == "names" && has_form_of_path) return Shape::Text::NameOrPath;
  }
  return has_form_of_path ? Shape::Text::Path : Shape::Text::Other;
}

}  // namespace

struct Schema::Tree {
  Json root = Json::parse(policy_schema());
  const Json& path = root.at("definitions").at("path");
};

Schema::Schema() : tree_(std::make_unique<const Tree>()) {}

Schema::~Schema() = default;

Shape Schema::at(const KeyPath& path) const {
  Parts parts{&tree_->root};
  for (const std::optional<std::string>& key : path) {
    Parts inner;
    for (const Json* part : parts) add_parts(step_into(*part, key), tree_->root, inner);
    parts = std::move(inner);
  }
  Shape shape{first_text(parts, "description"), first_text(parts, "title"),
              first_text(parts, "default")};
  for (const Json* part : parts) add_choices(*part, shape);
  shape.text = text_at(path, std::ranges::count(parts, &tree_->path) != 0);
  return shape;
}

std::vector<std::string> Schema::variables() const {
  std::vector<std::string> names;
  const std::string help = tree_->path.at("description");
  for (size_t at = help.find("${"); at != std::string::npos; at = help.find("${", at + 1))
    names.push_back(help.substr(at, help.find('}', at) + 1 - at));
  return names;
}

}  // namespace assay::lsp
