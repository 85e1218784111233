#include "policy/import/foreign_document.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "policy/diagnostic.h"

namespace assay {
namespace {

/// JSON is read as YAML, for its spans. YAML alone would make sense of a missing comma or quote.
class JsonChecker : public nlohmann::detail::json_sax_acceptor<nlohmann::json> {
 public:
  explicit JsonChecker(const std::shared_ptr<const Source>& source) : spans_(source) {}

  bool parse_error(size_t bytes_read, const std::string& /*token*/, const std::exception& error) {
    // "[id] parse error at line 1, column 2: syntax error while parsing value - CAUSE; last read…"
    std::string_view cause = error.what();
    const size_t dash = cause.find(" - ");
    cause = dash == std::string_view::npos ? "a number is too large" : cause.substr(dash + 3);
    cause = cause.substr(0, cause.find("; last read"));
    throw FatalDiagnostic{{Code::Syntax, spans_.at(bytes_read - 1),
                           fmt::format("Invalid JSON: {}", cause),
                           "check the commas, quotes and brackets; JSON has no comments"}};
  }

 private:
  SpanFinder spans_;
};

/// The length of the comment that `text` starts with. One that is never closed is none.
size_t comment_length(std::string_view text) {
  if (text.starts_with("//")) return std::min(text.find('\n'), text.size());
  const size_t end = text.starts_with("/*") ? text.find("*/", 2) : std::string_view::npos;
  return end == std::string_view::npos ? 0 : end + 2;
}

/// The length of the string that `text` starts with, with its quotes.
size_t string_length(std::string_view text) {
  size_t end = 1;
  while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2U : 1U;
  return std::min(end + 1, text.size());
}

void append_blanked(std::string_view comment, std::string& out) {
  for (const char c : comment) {
    if (!is_continuation_byte(c)) out += c == '\n' ? c : ' ';
  }
}

}  // namespace

std::shared_ptr<const Source> without_comments(const Source& source) {
  std::string out;
  size_t comma = std::string::npos;  // in `out`, if nothing but white space follows it
  for (std::string_view rest = source.text; !rest.empty();) {
    if (const size_t size = comment_length(rest); size > 0) {
      append_blanked(rest.substr(0, size), out);
      rest.remove_prefix(size);
      continue;
    }
    const char c = rest[0];
    if (comma != std::string::npos && (c == '}' || c == ']')) out[comma] = ' ';
    if (c != ' ' && c != '\t' && c != '\n') comma = c == ',' ? out.size() : std::string::npos;
    // The parser stops at any other slash, so the rest need not be searched again and again.
    size_t size = c == '/' ? rest.size() : 1;
    if (c == '"') size = string_length(rest);
    out += rest.substr(0, size);
    rest.remove_prefix(size);
  }
  return std::make_shared<Source>(Source{source.name, std::move(out)});
}

ForeignDocument::ForeignDocument(const std::shared_ptr<const Source>& source, Syntax syntax) {
  if (syntax == Syntax::Json) {
    JsonChecker checker(source);
    nlohmann::json::sax_parse(source->text, &checker);
  }
  if (syntax == Syntax::Toml) {
    toml_ = parse_toml(source);
  } else {
    yaml_.emplace(source);
  }
  if (root().kind != Node::Kind::Map) {
    throw FatalDiagnostic{{Code::InvalidValue, root().span, "The file must hold keys and values",
                           "check that --from names its format"}};
  }
  if (root().children.empty()) {
    throw FatalDiagnostic{{Code::EmptyPolicy, root().span, "The file has no settings",
                           "check that this is the file to import"}};
  }
}

const Node* member(const Node& mapping, std::string_view key) {
  if (mapping.kind != Node::Kind::Map) return nullptr;
  for (size_t i = 0; i + 1 < mapping.children.size(); i += 2) {
    if (mapping.children[i]->text == key) return mapping.children[i + 1];
  }
  return nullptr;
}

}  // namespace assay
