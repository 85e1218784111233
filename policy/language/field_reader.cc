#include "policy/language/field_reader.h"

#include <algorithm>
#include <array>
#include <climits>
#include <unordered_map>
#include <utility>

#include "base/text.h"
#include "policy/respell.h"

namespace assay {
namespace {

std::string describe(const Node& node) {
  switch (node.kind) {
    case Node::Kind::Null: return "nothing";
    case Node::Kind::List: return "a list";
    case Node::Kind::Map: return "a mapping";
    case Node::Kind::Quoted: return "the string " + in_quotes(node.text);
    case Node::Kind::Plain: break;
  }
  return in_quotes(node.text);
}

std::optional<bool> parse_boolean(std::string_view text) {
  const std::string upper = ascii_upper(text);
  if (upper == "TRUE" || upper == "YES" || upper == "ON") return true;
  if (upper == "FALSE" || upper == "NO" || upper == "OFF") return false;
  return std::nullopt;
}

/// The keys of one mapping. Nearly every mapping has too few to pay for hashing.
class SeenKeys {
 public:
  /// Returns the earlier key of that name, if there is one.
  const Node* add(const Node* key) {
    for (const Node*& slot : first_) {
      if (slot == nullptr) return std::exchange(slot, key);
      if (slot->text == key->text) return slot;
    }
    const auto [entry, fresh] = others_.emplace(key->text, key);
    return fresh ? nullptr : entry->second;
  }

 private:
  std::array<const Node*, 8> first_{};
  std::unordered_map<std::string_view, const Node*> others_;
};

}  // namespace

bool FieldReader::keys(const Field& mapping, const std::vector<Key>& known, Code unknown) {
  bool all_known = true;
  for (const Field& field : fields(mapping)) {
    const auto key = std::ranges::find(known, field.name(), &Key::name);
    if (key != known.end()) {
      key->read(field);
      continue;
    }
    all_known = false;
    std::vector<std::string_view> names;
    names.reserve(known.size());
    for (const Key& other : known) names.push_back(other.name);
    const char* lead = unknown == Code::UnknownKey ? "Unknown key " : "Invalid permission ";
    report(unknown, field.key->span, lead + in_quotes(field.name()), suggest(field.name(), names));
    respell(diagnostics_.back(), field.name(), closest(field.name(), names));
  }
  return all_known;
}

std::vector<Field> FieldReader::fields(const Field& mapping) {
  std::vector<Field> out;
  if (mapping.value->kind == Node::Kind::Null) return out;
  if (mapping.value->kind != Node::Kind::Map) {
    wrong_type(mapping, "a mapping", "write \"key: value\" lines, with a space after each colon");
    return out;
  }

  const std::vector<const Node*>& children = mapping.value->children;
  SeenKeys seen;
  out.reserve(children.size() / 2);
  std::vector<Field> inherited;
  for (size_t i = 0; i + 1 < children.size(); i += 2) {
    const Field field{children[i], children[i + 1]};
    if (!field.key->is_scalar()) {
      report(Code::UnknownKey, field.key->span, "A key must be a name, not " + describe(*field.key),
             "put the key in quotes");
    } else if (const Node* first = seen.add(field.key)) {
      report(Code::DuplicateKey, field.key->span, "Duplicate key " + in_quotes(field.name()),
             "keep one of the two; a new list entry starts with \"- \"");
      diagnostics_.back().related.push_back({first->span, "first given here"});
    } else if (field.name() == "<<" && field.key->kind == Node::Kind::Plain) {
      inherited = merged_fields(field);
    } else {
      out.push_back(field);
    }
  }
  for (const Field& field : inherited) {
    if (seen.add(field.key) == nullptr) out.push_back(field);
  }
  return out;
}

std::vector<Field> FieldReader::merged_fields(const Field& merge) {
  if (merge.value->kind != Node::Kind::List) return fields(merge);
  std::vector<Field> out;
  for (const Node* mapping : merge.value->children) {
    const std::vector<Field> more = fields({merge.key, mapping});
    out.insert(out.end(), more.begin(), more.end());
  }
  return out;
}

std::span<const Node* const> FieldReader::items(const Field& list) {
  if (list.value->kind == Node::Kind::List) return list.value->children;
  if (list.value->kind != Node::Kind::Null) {
    wrong_type(list, "a list", "start each entry with \"- \"");
  }
  return {};
}

std::optional<std::string> FieldReader::text(const Field& field) {
  if (!field.value->is_scalar()) {
    wrong_type(field, "text", "put the value in double quotes");
  } else if (field.value->text.find('\0') != std::string::npos) {
    wrong_type(field, "text without a NUL character", "remove the \\0");
  } else {
    return field.value->text;
  }
  return std::nullopt;
}

std::optional<std::string> FieldReader::path(const Field& field) {
  if (!text(field)) return std::nullopt;
  const Node& path = *field.value;
  const auto refuse = [&](const char* message, const char* hint) {
    report(Code::InvalidPath, path.span, message, hint);
    return std::nullopt;
  };
  if (path.text.empty()) return refuse("The path is empty", "name a file, or a tree as DIR/**");
  if (path.text.size() >= PATH_MAX) {
    return refuse("The path is longer than the limit of 4,095 bytes", "name one of its parents");
  }
  const auto folds = [&](const char* start) {
    return path.folded && path.text.find(start) != std::string::npos;
  };
  if (folds(" - ")) {
    return refuse("This path runs on into the next list entry", "line up the dashes of the list");
  }
  // Generators fold a long path at its spaces, so only what looks like a second path is refused.
  if (folds(" /") || folds(" ~/") || folds(" $") || folds(" ./")) {
    return refuse("This path runs on into the next line",
                  "give each path its own \"- \" or comma, or put the one path in quotes");
  }
  if (path.kind == Node::Kind::Plain && path.text.starts_with("path:")) {
    return refuse("\"path:\" was read as part of the path", "add a space after the colon");
  }
  return path.text;
}

std::optional<bool> FieldReader::boolean(const Field& field, Code code) {
  const std::optional<bool> value = parse_boolean(field.value->text);
  if (value && field.value->kind == Node::Kind::Plain) return value;
  report(code, field.span(),
         (code == Code::InvalidPermission ? "Invalid permission: " : "") + in_quotes(field.name()) +
             " must be true or false, not " + describe(*field.value),
         value ? "remove the quotes"
               : fmt::format("write \"{}: true\" or leave it out", field.name()));
  static constexpr std::string_view kBooleans[] = {"true", "false"};
  const std::string& text = field.value->text;
  if (field.value->is_scalar())
    respell(diagnostics_.back(), text, value ? std::string_view(text) : closest(text, kBooleans));
  if (auto& replacement = diagnostics_.back().replacement) std::erase(*replacement, '"');
  return std::nullopt;
}

std::optional<size_t> FieldReader::index_among(const Field& field, Names choices) {
  const auto found = std::ranges::find(choices, field.value->text);
  if (found != choices.end()) return static_cast<size_t>(found - choices.begin());
  report(Code::InvalidValue, field.span(),
         fmt::format("Unknown value for {}: {}", in_quotes(field.name()), describe(*field.value)),
         suggest(field.value->text, choices));
  if (field.value->is_scalar())
    respell(diagnostics_.back(), field.value->text, closest(field.value->text, choices));
  return std::nullopt;
}

void FieldReader::report(Code code, const Span& span, std::string message, std::string hint) {
  diagnostics_.emplace_back(code, span, std::move(message), std::move(hint));
}

void FieldReader::wrong_type(const Field& field, std::string_view expected, std::string hint) {
  const std::string subject = field.key == field.value ? "A policy" : in_quotes(field.name());
  report(Code::InvalidValue, field.span(),
         fmt::format("{} must be {}, not {}", subject, expected, describe(*field.value)),
         std::move(hint));
}

}  // namespace assay
