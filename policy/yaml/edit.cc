#include "policy/yaml/edit.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "policy/yaml/document.h"
#include "policy/yaml/scan.h"

namespace assay {
namespace {

using Steps = std::span<const YamlPath::value_type>;
constexpr size_t kNotFound = std::string::npos;

Document parse(const std::string& text) {
  return Document(std::make_shared<Source>(Source{"", text}));
}

bool has_anchor(const Node& node, std::string_view text) {
  return (node.kind != Node::Kind::Null && text.substr(node.span.offset).starts_with('&')) ||
         std::ranges::any_of(node.children, [&](const Node* n) { return has_anchor(*n, text); });
}

class Edit {
 public:
  Edit(std::string text, const std::string& value, bool is_item)
      : text_(std::move(text)), value_(value), is_item_(is_item) {}

  std::string at(Steps steps) && {
    const Document document = parse(text_);
    const Node* key = nullptr;
    const Node* node = &document.root();
    for (bool in_flow = false;; steps = steps.subspan(1)) {
      if (node->kind == Node::Kind::Null) {
        fill(*key, *node, steps, in_flow);
      } else if (steps.empty()) {
        change(*node, in_flow);
      } else if (const auto* index = std::get_if<size_t>(&steps.front())) {
        in_flow = in_flow || is_flow(*node);
        node = node->children.at(*index);
        continue;
      } else if (const auto found = find_key(*node, std::get<std::string>(steps.front()))) {
        in_flow = in_flow || is_flow(*node);
        key = node->children[*found];
        node = node->children[*found + 1];
        continue;
      } else {
        add_key(*node, steps, node == &document.root());
      }
      return std::move(text_);
    }
  }

 private:
  static std::optional<size_t> find_key(const Node& map, const std::string& name) {
    for (size_t i = 0; i + 1 < map.children.size(); i += 2) {
      if (map.children[i]->text == name) return i;
    }
    return std::nullopt;
  }

  bool is_flow(const Node& node) const {
    return text_[node.span.offset] == '[' || text_[node.span.offset] == '{';
  }
  size_t start_of_line(size_t at) const { return at == 0 ? 0 : text_.rfind('\n', at - 1) + 1; }
  size_t end_of_line(size_t at) const { return std::min(text_.find('\n', at), text_.size()); }
  size_t column_of(size_t at) const { return at - start_of_line(at); }
  size_t indent_of(size_t at) const {
    return column_of(std::min(text_.find_first_not_of(' ', start_of_line(at)), text_.size()));
  }

  /// The end of the last line of the entry whose key or dash is at `at`.
  size_t end_of_entry(size_t at) const {
    const size_t indent = column_of(at);
    size_t end = end_of_line(at);
    for (size_t line = end + 1; line < text_.size(); line = end_of_line(line) + 1) {
      const size_t first = text_.find_first_not_of(' ', line);
      if (first == kNotFound || text_[first] == '\n' || text_[first] == '#') continue;
      // A key's list may have its dashes in line with the key, and so may a closing bracket be.
      const bool belongs = (text_[at] != '-' && text_.compare(first, 2, "- ") == 0) ||
                           text_[first] == ']' || text_[first] == '}';
      if (first - line < indent + (belongs ? 0 : 1)) break;
      end = end_of_line(line);
    }
    return end;
  }

  /// What follows a key's colon, for the `steps` beneath that key.
  std::string flow_value(Steps steps) const {
    if (steps.empty()) return is_item_ ? "[" + value_ + "]" : value_;
    return fmt::format("{{{}: {}}}", std::get<std::string>(steps[0]), flow_value(steps.subspan(1)));
  }
  std::string block_value(Steps steps, size_t indent) const {
    const std::string line = "\n" + std::string(indent + 2, ' ');
    if (steps.empty())
      return is_item_ && value_[0] == '{' ? line + "- " + value_ : " " + flow_value({});
    return line + std::get<std::string>(steps[0]) + ":" + block_value(steps.subspan(1), indent + 2);
  }

  void fill(const Node& key, const Node& null, Steps steps, bool in_flow) {
    const size_t colon = text_.find(':', key.span.offset + key.span.length);
    if (colon == kNotFound) return;
    const size_t word = text_.find_first_not_of(' ', colon + 1);
    const bool is_spelled = word == null.span.offset && word < text_.size() &&
                            std::string_view("~nN").find(text_[word]) != kNotFound;
    if (is_spelled) text_.erase(colon + 1, word + (text_[word] == '~' ? 1 : 4) - colon - 1);
    const std::string value =
        in_flow ? " " + flow_value(steps) : block_value(steps, column_of(key.span.offset));
    text_.insert(value[0] == '\n' ? end_of_line(colon) : colon + 1, value);
  }

  void change(const Node& node, bool in_flow) {
    const size_t start = node.span.offset;
    if (!is_item_) {
      text_.replace(start, node.span.length, value_);
    } else if (node.is_scalar()) {
      text_.insert(start + node.span.length, ", " + value_ + "]").insert(start, "[");
    } else if (in_flow || is_flow(node)) {
      add_in_flow(node, value_);
    } else {
      const size_t dash = last_dash(node);
      text_.insert(end_of_entry(dash), "\n" + std::string(column_of(dash), ' ') + "- " + value_);
    }
  }

  size_t last_dash(const Node& list) const {
    const size_t column = column_of(list.span.offset);
    size_t line = start_of_line(list.children.back()->span.offset);
    while (line > list.span.offset && (indent_of(line) != column || text_[line + column] != '-'))
      line = start_of_line(line - 1);
    return line + column;
  }

  void add_key(const Node& map, Steps steps, bool is_root) {
    const std::string& name = std::get<std::string>(steps[0]);
    if (is_flow(map)) return add_in_flow(map, name + ": " + flow_value(steps.subspan(1)));
    if (map.children.empty()) return;
    const size_t indent = column_of(map.children[0]->span.offset);
    const std::string entry =
        std::string(indent, ' ') + name + ":" + block_value(steps.subspan(1), indent);
    // At the top, a key that starts no section goes with those that come before the sections.
    size_t before = map.children.size();
    if (is_root && steps.size() == 1) {
      for (before = 0; before < map.children.size() && map.children[before + 1]->is_scalar();)
        before += 2;
    }
    if (before == 0) {
      text_.insert(start_of_line(map.children[0]->span.offset), entry + "\n");
    } else {
      text_.insert(end_of_entry(map.children[before - 2]->span.offset), "\n" + entry);
    }
  }

  void add_in_flow(const Node& node, const std::string& entry) {
    const FlowEnd end = end_of_flow(text_, node.span.offset);
    if (end.bracket == kNotFound) return;
    const bool has_comma = text_[end.content - 1] == ',';
    const std::string comma = node.children.empty() || has_comma ? "" : ",";
    if (end_of_line(end.content) > end.bracket) {
      text_.insert(end.content, comma + (node.children.empty() ? "" : " ") + entry);
      return;
    }
    const size_t indent =
        node.children.empty() ? indent_of(end.bracket) + 2 : indent_of(end.content - 1);
    text_.insert(end_of_line(end.content),
                 "\n" + std::string(indent, ' ') + entry + (has_comma ? "," : ""));
    text_.insert(end.content, comma);
  }

  std::string text_;
  const std::string& value_;
  bool is_item_;
};

}  // namespace

const char* obstacle_to_editing(const std::string& text) {
  const Document document = parse(text);
  if (text[document.root().span.offset] == '{') return "it is JSON, or all in braces";
  return has_anchor(document.root(), text) ? "it uses YAML anchors" : nullptr;
}

std::string with_item(const std::string& text, const YamlPath& path, const std::string& value) {
  return Edit(text, value, true).at(path);
}

std::string with_value(const std::string& text, const YamlPath& path, const std::string& value) {
  return Edit(text, value, false).at(path);
}

}  // namespace assay
