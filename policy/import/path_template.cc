#include "policy/import/path_template.h"

#include <algorithm>

#include "base/text.h"
#include "policy/input_limits.h"

namespace assay {

void TemplateExpander::define(const Field& list) {
  for (const Field& entry : in_.items(list)) {
    if (!in_.is_mapping(entry)) continue;
    const Node* name = nullptr;
    std::vector<Field> literals;
    in_.read().keys(entry,
                    {{"name", [&](const Field& f) { name = in_.is_string(f) ? f.value : name; }},
                     {"literal", [&](const Field& f) { literals = in_.strings(f); }}});
    if (name == nullptr) {
      in_.read().report(Code::MissingKey, entry.span(), "This variable has no \"name\"",
                        "add one, as a string");
      continue;
    }
    Values& values = variables_[name->text];
    for (const Field& literal : literals) values.emplace_back(literal.value->text);
  }
}

std::vector<TemplateExpander::Piece> TemplateExpander::split(const Node& path) {
  std::vector<Piece> pieces(1);
  for (std::string_view rest = path.text; !rest.empty();) {
    if (!rest.starts_with("${")) {
      pieces.back().text += rest[0];
      rest.remove_prefix(rest.starts_with("$$") ? 2 : 1);
      continue;
    }
    const size_t end = rest.find('}');
    const auto variable = variables_.find(rest.substr(2, end - 2));
    if (end == std::string_view::npos) {
      in_.read().report(Code::InvalidPath, path.span, "\"${\" is not closed",
                        "add the \"}\", or write \"$$\" for a literal dollar");
      return {};
    }
    if (variable == variables_.end()) {
      in_.read().report(Code::InvalidPath, path.span,
                        "Unknown variable " + in_quotes(rest.substr(0, end + 1)),
                        "define it under \"variable\"; the environment is not consulted");
      return {};
    }
    pieces.back().values = &variable->second;
    pieces.emplace_back();
    rest.remove_prefix(end + 1);
  }
  return pieces;
}

std::vector<std::string> TemplateExpander::expand(const Node& path) {
  const std::vector<Piece> pieces = split(path);
  size_t count = pieces.empty() ? 0 : 1;
  for (const Piece& piece : pieces) {
    if (piece.values != nullptr) count = std::min(count * piece.values->size(), kMaxRules + 1);
  }
  paths_ += count;
  if (paths_ > kMaxRules) exceed(Limit::Rules, path.span);

  std::vector<std::string> out(count);
  for (size_t i = 0; i < count; ++i) {
    // The digits of `i`, each in the base of its variable, choose the values.
    size_t stride = count;
    for (const Piece& piece : pieces) {
      std::string_view value;
      if (piece.values != nullptr) {
        stride /= piece.values->size();
        value = (*piece.values)[i / stride % piece.values->size()];
      }
      bytes_ += std::max<size_t>(1, piece.text.size() + value.size());
      if (bytes_ > kMaxPolicyBytes) exceed(Limit::Bytes, path.span);
      out[i].append(piece.text).append(value);
    }
  }
  return out;
}

}  // namespace assay
