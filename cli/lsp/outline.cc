#include "cli/lsp/outline.h"

#include <algorithm>
#include <utility>

#include "policy/input_limits.h"

namespace assay::lsp {

class Outline::Scanner {
 public:
  explicit Scanner(Outline& outline) : outline_(outline), text_(outline.text_) {}

  void run() && {
    while (skip_blanks()) {
      const bool too_much = blocks_.size() + flows_.size() > kMaxNesting ||
                            outline_.tokens_.size() + outline_.holders_.size() > 2 * kMaxNodes;
      if (too_much) return guess();
      scan();
    }
  }

 private:
  /// A key or a dash, which holds all that is indented further.
  struct Block {
    size_t column;
    size_t holder;
  };
  /// An open bracket.
  struct Flow {
    bool is_list;
    size_t entry;   ///< the holder at its start, and after each comma
    size_t holder;  ///< now
  };

  char at(size_t i) const { return i < text_.size() ? text_[i] : '\n'; }
  bool blank_at(size_t i) const { return at(i) == ' ' || at(i) == '\t' || at(i) == '\n'; }
  bool in_flow() const { return !flows_.empty(); }
  bool bracket_or_comma_at(size_t i) const {
    return std::string_view(",[]{}").find(at(i)) != std::string_view::npos;
  }
  bool colon_at(size_t i) const {
    return at(i) == ':' && (blank_at(i + 1) || (in_flow() && bracket_or_comma_at(i + 1)));
  }
  size_t end_of_line(size_t i) const { return std::min(text_.find('\n', i), text_.size()); }
  size_t column() const { return pos_ - line_start_; }
  void guess() { outline_.first_guess_ = std::min(outline_.first_guess_, pos_); }

  size_t holder() const {
    if (in_flow()) return flows_.back().holder;
    return blocks_.empty() ? 0 : blocks_.back().holder;
  }

  size_t add_holder(size_t parent, std::optional<std::string_view> key = std::nullopt) {
    outline_.holders_.push_back({parent, key});
    return outline_.holders_.size() - 1;
  }

  bool skip_blanks() {
    for (; pos_ < text_.size() && blank_at(pos_); ++pos_) {
      if (at(pos_) != '\n') continue;
      line_start_ = pos_ + 1;
      fresh_line_ = true;
    }
    return pos_ < text_.size();
  }

  /// From the end of a line: where the next one's text starts, if it is inside the current block.
  std::optional<size_t> next_line_inside(size_t end) const {
    const size_t next = text_.find_first_not_of(" \t\n", end);
    if (next == std::string_view::npos) return std::nullopt;
    const size_t indent = next - (text_.rfind('\n', next) + 1);
    return blocks_.empty() || indent > blocks_.back().column ? std::optional(next) : std::nullopt;
  }

  void scan() {
    const char c = at(pos_);
    if (c == '#') {
      const Extent comment{pos_, end_of_line(pos_)};
      outline_.tokens_.push_back({Token::Kind::Comment, comment, comment, holder()});
      pos_ = comment.end;
      return;
    }
    if (std::exchange(fresh_line_, false)) begin_line();
    if (c == '?' && blank_at(pos_ + 1)) guess();
    const bool is_marker = column() == 0 && text_.substr(pos_).starts_with("---");
    if (is_marker || c == '&' || c == '!') {
      if (!key_column_) key_column_ = column();
      while (!blank_at(pos_) && !bracket_or_comma_at(pos_)) ++pos_;
    } else if (c == '-' && blank_at(pos_ + 1) && !in_flow()) {
      blocks_.push_back({column(), add_holder(holder())});
      ++pos_;
      key_column_.reset();
      after_key_ = false;
    } else if (bracket_or_comma_at(pos_)) {
      scan_bracket_or_comma(c);
    } else {
      scan_scalar(c);
    }
  }

  void begin_line() {
    key_column_.reset();
    after_key_ = false;
    if (in_flow()) {
      const bool closes = at(pos_) == ']' || at(pos_) == '}';
      if (closes || blocks_.empty() || column() > blocks_.back().column) return;
      guess();  // that a bracket is not closed yet
      flows_.clear();
    }
    // A list may be indented no further than its key.
    const bool dash = at(pos_) == '-' && blank_at(pos_ + 1);
    const auto has_ended = [&](const Block& block) {
      return block.column > column() ||
             (block.column == column() && !(dash && outline_.holders_[block.holder].key));
    };
    while (!blocks_.empty() && has_ended(blocks_.back())) blocks_.pop_back();
  }

  void scan_bracket_or_comma(char c) {
    ++pos_;
    if (c == '[' || c == '{') {
      const size_t entry = c == '[' ? add_holder(holder()) : holder();
      flows_.push_back({c == '[', entry, entry});
    } else if (in_flow() && c == ',') {
      Flow& flow = flows_.back();
      if (flow.is_list) flow.entry = add_holder(outline_.holders_[flow.entry].parent);
      flow.holder = flow.entry;
    } else if (in_flow()) {
      flows_.pop_back();
    }
  }

  void scan_scalar(char first) {
    Token token{Token::Kind::Value, {pos_, pos_}, {}, holder(), in_flow()};
    const size_t key_column = std::exchange(key_column_, {}).value_or(column());
    if (first == '"' || first == '\'') {
      scan_quoted(token);
    } else {
      const bool is_block = (first == '|' || first == '>') && !in_flow();
      token.extent.end = is_block ? end_of_block_scalar() : end_of_plain();
      token.content = token.extent;
    }
    pos_ = token.extent.end;
    while (at(pos_) == ' ' || at(pos_) == '\t') ++pos_;

    if (colon_at(pos_) || (in_flow() && token.is_quoted() && at(pos_) == ':')) {
      token.kind = Token::Kind::Key;
      ++pos_;
      open_key(token, key_column);
    } else if (in_flow() ? !flows_.back().is_list && holder() == flows_.back().entry
                         : !after_key_) {
      token.kind = Token::Kind::Word;
    }
    outline_.tokens_.push_back(token);
  }

  void open_key(const Token& key, size_t key_column) {
    const size_t value = add_holder(key.holder, outline_.content_of(key));
    if (in_flow()) {
      outline_.holders_[value].parent = flows_.back().entry;  // also if a comma is missing
      flows_.back().holder = value;
    } else {
      blocks_.push_back({key_column, value});
      after_key_ = true;
    }
  }

  void scan_quoted(Token& token) {
    const char quote = at(pos_);
    for (size_t i = pos_ + 1; i < text_.size(); ++i) {
      if (at(i) == '\n') {
        const std::optional<size_t> next = next_line_inside(i);
        if (!next) break;
        i = *next;
      }
      if (quote == '"' ? at(i) == '\\' && at(i + 1) != '\n'
                       : at(i) == quote && at(i + 1) == quote) {
        ++i;
      } else if (at(i) == quote) {
        token.extent.end = i + 1;
        token.content = {pos_ + 1, i};
        return;
      }
    }
    guess();  // that the quote is not closed yet
    token.extent.end = end_of_line(pos_);
    token.content = {pos_ + 1, token.extent.end};
  }

  size_t end_of_block_scalar() const {
    size_t end = end_of_line(pos_);
    while (const std::optional<size_t> next = next_line_inside(end)) end = end_of_line(*next);
    return end;
  }

  /// Where the part of a plain scalar that starts at `begin` is stopped on its line.
  size_t stop_of_plain(size_t begin) const {
    size_t i = begin;
    // YAML refuses a bare ${NAME} inside brackets, but it is what the author is about to quote.
    for (bool in_variable = false; at(i) != '\n' && !colon_at(i); ++i) {
      if (at(i) == '#' && (i == begin || blank_at(i - 1))) break;
      const bool is_variable =
          (at(i) == '{' && i > begin && at(i - 1) == '$') || (at(i) == '}' && in_variable);
      if (is_variable) in_variable = at(i) == '{';
      if (in_flow() && bracket_or_comma_at(i) && !is_variable) break;
    }
    return i;
  }

  size_t end_of_plain() const {
    size_t stop = stop_of_plain(pos_);
    while (at(stop) == '\n') {
      const std::optional<size_t> next = next_line_inside(stop);
      const size_t further = next ? stop_of_plain(*next) : stop;
      if (!next || further == *next || colon_at(further)) break;
      stop = further;
    }
    while (stop > pos_ && blank_at(stop - 1)) --stop;
    return stop;
  }

  Outline& outline_;
  std::string_view text_;
  size_t pos_ = 0;
  size_t line_start_ = 0;
  bool fresh_line_ = true;
  bool after_key_ = false;            ///< on this line
  std::optional<size_t> key_column_;  ///< where an anchor or a tag started the next scalar
  std::vector<Block> blocks_;
  std::vector<Flow> flows_;
};

Outline::Outline(std::string_view text) : text_(text) { Scanner(*this).run(); }

const Token* Outline::token_at(size_t offset) const {
  const auto next =
      std::ranges::upper_bound(tokens_, offset, {}, [](const Token& t) { return t.extent.begin; });
  return next != tokens_.begin() && next[-1].extent.touches(offset) ? &next[-1] : nullptr;
}

const Token* Outline::top_key(std::string_view name) const {
  const auto found = std::ranges::find_if(tokens_, [&](const Token& token) {
    return token.kind == Token::Kind::Key && token.holder == 0 && content_of(token) == name;
  });
  return found == tokens_.end() ? nullptr : &*found;
}

KeyPath Outline::path_of(const Token& token) const {
  KeyPath path;
  for (size_t at = token.holder; at != 0; at = holders_[at].parent)
    path.emplace_back(holders_[at].key);
  std::ranges::reverse(path);
  return path;
}

std::vector<std::string_view> Outline::keys_beside(const Token& token) const {
  std::vector<std::string_view> keys;
  for (const Token& other : tokens_) {
    if (other.kind == Token::Kind::Key && other.holder == token.holder && &other != &token)
      keys.push_back(content_of(other));
  }
  return keys;
}

}  // namespace assay::lsp
