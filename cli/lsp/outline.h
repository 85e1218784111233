#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cli/lsp/text_document.h"

namespace assay::lsp {

/// The way from the top of a document to a value. A step with no key is an entry of a list.
using KeyPath = std::vector<std::optional<std::string>>;

/// A scalar or a comment.
struct Token {
  enum class Kind : uint8_t {
    Key,
    Value,
    Word,  ///< a value, or a key whose colon has not been typed yet
    Comment,
  };

  Kind kind;
  Extent extent;
  Extent content;  ///< without its quotes
  size_t holder;   ///< the same for all keys of one mapping
  bool in_flow = false;

  bool is_quoted() const { return content.begin != extent.begin; }
};

/// Where the scalars of YAML text are, and under which keys. The reader stops at the first fault,
/// and text that is being typed nearly always has one, so this goes by indentation and never fails.
class Outline {
 public:
  explicit Outline(std::string_view text);

  /// The last token that touches `offset`, or null.
  const Token* token_at(size_t offset) const;
  /// A key of the outermost mapping, or null.
  const Token* top_key(std::string_view name) const;
  /// That of a value, or of the mapping that a key is in.
  KeyPath path_of(const Token& token) const;
  /// The other keys of the mapping that `token` is in.
  std::vector<std::string_view> keys_beside(const Token& token) const;
  /// Whether the text up to `offset` was read without a guess, so that an edit there is safe.
  bool is_certain_at(size_t offset) const { return offset < first_guess_; }

 private:
  class Scanner;

  /// The place of a value: the whole document, that of a key, or an entry of a list.
  struct Holder {
    size_t parent = 0;
    std::optional<std::string_view> key;
  };

  std::string_view content_of(const Token& token) const {
    return text_.substr(token.content.begin, token.content.end - token.content.begin);
  }

  std::string_view text_;
  std::vector<Token> tokens_;
  std::vector<Holder> holders_{Holder()};
  size_t first_guess_ = std::string_view::npos;
};

}  // namespace assay::lsp
