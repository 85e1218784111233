#include "cli/lsp/messages.h"
#include "cli/lsp/outline.h"
#include "policy/embedded.h"
#include "policy/yaml/document.h"
#include "tests/unit/support/property.h"

namespace assay::lsp {
namespace {

/// Returns how many scalars it compared.
size_t expect_same_places(const Node& node, const Outline& outline, KeyPath& path, bool is_key) {
  if (node.is_scalar()) {
    const Token* token = outline.token_at(node.span.offset);
    const bool same = token != nullptr && token->extent.begin == node.span.offset &&
                      (token->kind == Token::Kind::Key) == is_key &&
                      outline.path_of(*token) == path && outline.is_certain_at(node.span.offset);
    EXPECT_TRUE(same) << node.span.where() << ": " << node.text;
    return 1;
  }
  size_t count = 0;
  const bool is_map = node.kind == Node::Kind::Map;
  for (size_t i = 0; i < node.children.size(); ++i) {
    if (is_map) count += expect_same_places(*node.children[i], outline, path, true);
    path.push_back(is_map ? std::optional(node.children[i++]->text) : std::nullopt);
    count += expect_same_places(*node.children[i], outline, path, false);
    path.pop_back();
  }
  return count;
}

size_t expect_agreement(std::string_view name, std::string_view text) {
  const Document document(
      std::make_shared<const Source>(Source{std::string(name), std::string(text)}));
  KeyPath path;
  return expect_same_places(document.root(), Outline(text), path, false);
}

TEST(Outline, AgreesWithTheParser) {
  for (const EmbeddedFile& file : embedded_files()) {
    if (file.path.ends_with(".c")) continue;
    EXPECT_GT(expect_agreement(file.path, file.text), 0U);
  }
  EXPECT_EQ(expect_agreement("odd.yaml", R"(---
a: |
  b: "not closed
c: one
  - two # three: four
d:
- - 'e'': #'
  - 'f: g': "h \" # i
      j: k"
-   l: [m: n, {"o":p}, [q,
      r], s
      t]
    u: http://v#w
x:
  y
)"),
            20U);
}

TEST(TextDocument, TurnsEachOffsetIntoAPositionAndBack) {
  check(200, [] {
    std::string buffer;
    for (size_t count = below(400); count > 0; --count)
      buffer += below(9) == 0 ? one_of({"\n", "\r", "\r\n"}) : one_of({"a", "é", "😀", "\uFEFF"});
    const TextDocument document(buffer, static_cast<Encoding>(below(3)));
    const std::string& text = document.text();
    for (size_t offset = 0; offset <= text.size(); ++offset) {
      if ((text[offset] & 0xC0) == 0x80) continue;
      const Position position = document.position_of(offset);
      RC_ASSERT(document.offset_of(position) == offset);
      RC_ASSERT(document.offset_of({position.line, 9999}) == document.line_at(offset).end);
    }
  });
}

TEST(MessageReader, FindsTheSameMessagesHoweverTheStreamIsCut) {
  const std::string stream = framed("[1]") + "content-length:2\r\nContent-Type: a; charset=utf8" +
                             "\r\n\r\n[]too long" + framed("[2]") + std::string(5000, 'x') +
                             framed("[3]");
  for (const size_t step : {size_t{1}, size_t{7}, stream.size()}) {
    MessageReader reader;
    std::string seen;
    for (size_t at = 0; at < stream.size(); at += step) {
      reader.append(std::string_view(stream).substr(at, step));
      while (const auto message = reader.next())
        seen += message->fault.empty() ? message->body : "!";
    }
    EXPECT_EQ(seen, "[1][]![2]![3]") << step;
  }
}

}  // namespace
}  // namespace assay::lsp
