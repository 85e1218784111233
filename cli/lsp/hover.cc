#include "cli/lsp/hover.h"

#include <climits>

#include "base/text.h"
#include "compiler/host/resolver.h"
#include "compiler/rules/expand.h"
#include "policy/yaml/document.h"

namespace assay::lsp {
namespace {

/// The text that a scalar stands for, as the reader has it.
std::optional<std::string> value_of(const Token& token, const OpenDocument& document) {
  const std::string_view written = document.text(token.extent);
  if (written.size() >= PATH_MAX || written.find('\0') != std::string_view::npos) return {};
  try {
    const Document scalar(std::make_shared<const Source>(Source{"", std::string(written)}));
    const std::string& text = scalar.root().text;
    if (!text.empty() && text.find('\0') == std::string::npos) return text;
  } catch (const FatalDiagnostic&) {
    // It is half typed, or an alias.
  }
  return std::nullopt;
}

std::string_view describe(FileKind kind) {
  switch (kind) {
    case FileKind::Missing: return "does not exist";
    case FileKind::File: return "is a file";
    case FileKind::Directory: return "is a directory";
    case FileKind::Special: return "is a device, a FIFO or a socket";
    case FileKind::Symlink:
    case FileKind::Unknown: break;
  }
  return {};
}

std::string expansion_of(const std::string& path, const Project& project) {
  if (path == kPolicyFiles) return "Each file that this policy is read from.";
  Diagnostics faults;
  const std::vector<ExpandedRule> rules =
      expand({Rule{.path = path, .span = start_of("")}}, project.context, faults);
  if (rules.empty()) return faults.empty() ? "" : printable(faults.front().message);

  const ExpandedRule& rule = rules.front();
  std::string shown = printable(rule.shown());
  if (contains(project.context.tmpdir, rule.base))
    return shown + "\n\nEach run has a temporary directory of its own.";
  const Resolution found = Resolver(project.disk).resolve(rule.base);
  const std::string_view state = describe(found.status.kind);
  if (state.empty()) return shown;
  const std::string way =
      found.path == rule.base ? "" : fmt::format(" leads to {}, which", printable(found.path));
  return fmt::format("{}\n\n{}{} {}.", shown, printable(rule.base), way, state);
}

std::string about_key(const KeyPath& path, const Shape& shape) {
  if (shape.description.empty()) return {};
  std::string name;
  for (const std::optional<std::string>& key : path) {
    if (key) name += (name.empty() ? "" : ".") + *key;
  }
  return fmt::format("{}\n\n{}", name, meaning_of(shape));
}

std::string about_value(const Token& token, const OpenDocument& document, const Schema& schema,
                        const Workspace& workspace) {
  KeyPath path = document.outline.path_of(token);
  const Shape::Text kind = schema.at(path).text;
  const std::optional<std::string> value = value_of(token, document);
  if (!value) return {};
  if (kind == Shape::Text::Policy) {
    const std::optional<PolicyLocation> policy = workspace.policy_named(*value, document);
    if (!policy) return {};
    return printable(policy->name) + (policy->text.empty() ? "" : "\n\n") +
           std::string(policy->text);
  }
  if (kind == Shape::Text::Path ||
      (kind == Shape::Text::NameOrPath && value->find('/') != std::string::npos)) {
    return expansion_of(*value, workspace.project_of(document));
  }
  while (!path.empty() && !path.back()) path.pop_back();
  return path.empty() ? "" : about_key(path, schema.at(path));
}

}  // namespace

std::string meaning_of(const Shape& shape) {
  const std::string kind = shape.kind.empty() ? join(shape.values, ", ") : shape.kind;
  std::string text = shape.description;
  if (!kind.empty()) text += "\n\nValue: " + kind;
  if (!shape.usual.empty()) text += "\nDefault: " + shape.usual;
  return text;
}

std::optional<Hover> hover(const OpenDocument& document, size_t offset, const Schema& schema,
                           const Workspace& workspace) {
  const Token* token = document.outline.token_at(offset);
  if (token == nullptr || token->kind == Token::Kind::Comment) return std::nullopt;
  Hover hover{token->extent};
  if (token->kind == Token::Kind::Key) {
    KeyPath path = document.outline.path_of(*token);
    path.emplace_back(document.text(token->content));
    hover.text = about_key(path, schema.at(path));
  } else {
    hover.text = about_value(*token, document, schema, workspace);
  }
  return hover.text.empty() ? std::nullopt : std::optional(std::move(hover));
}

std::optional<PolicyLocation> definition(const OpenDocument& document, size_t offset,
                                         const Schema& schema, const Workspace& workspace) {
  const Token* token = document.outline.token_at(offset);
  if (token == nullptr || token->kind == Token::Kind::Comment || token->kind == Token::Kind::Key ||
      schema.at(document.outline.path_of(*token)).text != Shape::Text::Policy) {
    return std::nullopt;
  }
  const std::optional<std::string> entry = value_of(*token, document);
  return entry ? workspace.policy_named(*entry, document) : std::nullopt;
}

}  // namespace assay::lsp
