#include "cli/lsp/completion.h"

#include <cctype>

#include "base/text.h"
#include "cli/lsp/bounded_disk.h"
#include "cli/lsp/hover.h"
#include "compiler/host/resolver.h"
#include "compiler/rules/variables.h"
#include "policy/language/writer.h"
#include "policy/respell.h"

namespace assay::lsp {
namespace {

using Kind = Completion::Kind;

constexpr std::string_view kEnvironmentLead = "${env:";

bool is_name_character(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
}

/// Offers what can take the place of one token. It reads the document with a letter put in at the
/// cursor, so that there is a token even where nothing has been typed.
class Completer {
 public:
  Completer(const OpenDocument& document, size_t cursor, const Schema& schema,
            const Workspace& workspace)
      : document_(document),
        cursor_(cursor),
        schema_(schema),
        workspace_(workspace),
        text_(std::string(document.text()).insert(cursor, "x")),
        outline_(text_) {}

  std::vector<Completion> run() && {
    const Token* token = outline_.token_at(cursor_);
    if (token == nullptr || token->kind == Token::Kind::Comment) return {};
    const Extent line = document_.line_at(cursor_);
    if (token->extent.begin < line.begin || token->content.end <= cursor_) return {};
    token_ = *token;
    // From here on, offsets are those of the document.
    token_.extent.end = std::min(token_.extent.end - 1, line.end);
    token_.content.end = std::min(token_.content.end - 1, line.end);
    const bool unclosed = token_.is_quoted() && token_.content.end == token_.extent.end;
    if (unclosed) token_.extent.end = token_.content.end = cursor_;
    present_ = outline_.keys_beside(*token);

    KeyPath path = outline_.path_of(*token);
    if (offer_variables(schema_.at(path))) return std::move(completions_);
    offer_at(path);
    if (completions_.empty() && schema_.at(path).is_list) offer_first_entry(std::move(path));
    return std::move(completions_);
  }

 private:
  std::string_view opening_quote() const {
    return document_.text({token_.extent.begin, token_.content.begin});
  }

  std::string spelled(std::string_view text) const {
    return token_.is_quoted() || document_.is_json() ? yaml_string(text) : yaml_scalar(text);
  }

  void add(Kind kind, const std::string& label, std::string documentation, std::string_view text) {
    completions_.push_back({kind,
                            label,
                            std::move(documentation),
                            {token_.extent, fmt::format("{}{}{}", before_, text, after_)},
                            std::string(opening_quote()) + label});
  }

  void offer_at(const KeyPath& path) {
    const Shape shape = schema_.at(path);
    if (token_.kind != Token::Kind::Value) offer_keys(path, shape);
    // A word in braces can only become a key.
    if (token_.kind == Token::Kind::Key || (token_.kind == Token::Kind::Word && token_.in_flow))
      return;
    for (const std::string& value : shape.values) {
      const bool is_boolean = value == "true" || value == "false";
      add(Kind::Value, value, "", is_boolean ? value : spelled(value));
    }
    if (shape.text == Shape::Text::Policy) offer_policies(path.front() == "without");
  }

  /// Where a list belongs and none has been begun.
  void offer_first_entry(KeyPath path) {
    if (token_.kind == Token::Kind::Key) return;
    const bool own_line = token_.kind == Token::Kind::Word && !token_.in_flow;
    before_ = own_line ? "- " : "[";
    after_ = own_line ? "" : "]";
    path.emplace_back();
    if (own_line || token_.kind == Token::Kind::Value) offer_at(path);
  }

  void offer_keys(KeyPath path, const Shape& mapping) {
    path.emplace_back();
    for (const std::string& key : mapping.keys) {
      if (std::ranges::count(present_, key) != 0) continue;
      path.back() = key;
      const Shape shape = schema_.at(path);
      const bool goes_on_below = !token_.in_flow && !shape.keys.empty();
      const char* colon = goes_on_below ? ":" : ": ";
      add(Kind::Key, key, meaning_of(shape),
          spelled(key) + (token_.kind == Token::Kind::Key ? "" : colon));
    }
  }

  void offer_policies(bool only_included) {
    const Surroundings& surroundings = workspace_.surroundings();
    for (const CatalogEntry& entry : surroundings.catalog.list()) {
      const std::string source = entry.file.empty() ? "builtin:" + entry.name : entry.file;
      if (!is_utf8(entry.name) || (only_included && !document_.included.contains(source))) continue;
      add(Kind::Policy, printable(entry.name),
          entry.file.empty() ? entry.summary : printable(entry.file), spelled(entry.name));
    }
    const std::string_view typed = document_.text({token_.content.begin, cursor_});
    const std::string lead(typed.find('/') == typed.npos ? "./"
                                                         : typed.substr(0, typed.rfind('/') + 1));
    const std::string directory =
        Resolver(surroundings.disk).resolve(absolute_from(parent_of(document_.name), lead)).path;
    for (const DirectoryEntry& file : BoundedDisk(surroundings.disk).list(directory).entries) {
      const bool is_yaml = file.name.ends_with(".yaml") || file.name.ends_with(".yml");
      if (is_yaml && is_utf8(file.name) && child_of(directory, file.name) != document_.identity)
        add(Kind::Policy, printable(lead + file.name), "", spelled(lead + file.name));
    }
  }

  /// The variable that is being typed at the cursor: "$", "${HO" or all of "${HOME}".
  std::optional<Extent> variable_at_cursor() const {
    const std::string_view typed = document_.text({token_.content.begin, cursor_});
    const size_t dollar = typed.rfind('$');
    if (dollar == std::string_view::npos) return std::nullopt;
    const size_t dollars = dollar - typed.find_last_not_of('$', dollar);
    const auto is_part = [](char c) { return is_name_character(c) || c == '{' || c == ':'; };
    if (dollars % 2 == 0 || !std::ranges::all_of(typed.substr(dollar + 1), is_part))
      return std::nullopt;
    Extent extent{token_.content.begin + dollar, cursor_};
    const std::string& text = document_.text();
    size_t end = cursor_;
    while (end < token_.content.end && is_part(text[end])) ++end;
    if (end < token_.content.end && text[end] == '}') extent.end = end + 1;
    return extent;
  }

  bool offer_variables(const Shape& shape) {
    if (token_.kind == Token::Kind::Key || shape.text == Shape::Text::Other ||
        shape.text == Shape::Text::Policy) {
      return false;
    }
    std::optional<Extent> extent = variable_at_cursor();
    const bool starts_path = shape.text == Shape::Text::Path && shape.keys.empty() &&
                             shape.values.empty() && token_.content.begin == token_.content.end;
    if (starts_path) extent = token_.content;
    if (!extent) return false;

    const Context context = workspace_.project_of(document_).context;
    if (document_.text({extent->begin, cursor_}).starts_with(kEnvironmentLead)) {
      for (std::string_view variable : context.environment) {
        const std::string_view name = take_until(variable, '=');
        // Its value may be a secret, and the screen may be shared.
        if (!name.empty() && std::ranges::all_of(name, is_name_character))
          add_variable(fmt::format("{}{}}}", kEnvironmentLead, name), "", *extent);
      }
      return true;
    }
    for (const std::string& variable : schema_.variables()) {
      Diagnostics faults;
      if (variable.starts_with(kEnvironmentLead)) {
        add_variable(std::string(kEnvironmentLead), "A variable of Assay's environment.", *extent);
      } else if (const auto value = variable_value(variable.substr(2, variable.size() - 3), context,
                                                   start_of(""), faults)) {
        add_variable(variable, printable(*value), *extent);
      }
    }
    return true;
  }

  void add_variable(const std::string& variable, std::string documentation, Extent extent) {
    Completion completion{
        Kind::Variable, variable, std::move(documentation), {extent, variable}, variable};
    if (token_.in_flow && !token_.is_quoted()) {
      // YAML would take its braces for those of a mapping.
      completion.filter.insert(0, document_.text({token_.extent.begin, extent.begin}));
      completion.edit = {token_.extent,
                         yaml_string(completion.filter +
                                     std::string(document_.text({extent.end, token_.extent.end})))};
    }
    completions_.push_back(std::move(completion));
  }

  const OpenDocument& document_;
  size_t cursor_;
  const Schema& schema_;
  const Workspace& workspace_;
  std::string text_;
  Outline outline_;
  Token token_{};
  std::vector<std::string_view> present_;
  std::string_view before_;  ///< what each completion is put between
  std::string_view after_;
  std::vector<Completion> completions_;
};

}  // namespace

std::vector<Completion> complete(const OpenDocument& document, size_t offset, const Schema& schema,
                                 const Workspace& workspace) {
  // Nothing can stand right after a key's colon, or right beside a scalar's quotes.
  const Token* token = document.outline.token_at(offset);
  if (token != nullptr && token->is_quoted() && !token->content.touches(offset)) return {};
  if (token == nullptr && offset > 0 && document.text()[offset - 1] == ':') return {};
  return Completer(document, offset, schema, workspace).run();
}

}  // namespace assay::lsp
