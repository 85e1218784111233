#include "policy/import/foreign_document.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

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

}  // namespace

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
