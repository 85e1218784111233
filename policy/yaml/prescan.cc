#include "policy/yaml/prescan.h"

#include <algorithm>
#include <charconv>

#include "base/text.h"
#include "policy/yaml/size_estimate.h"

namespace assay {
namespace {

constexpr size_t kNone = std::string_view::npos;

/// The value of the `\uXXXX` that `text` starts with, or 0.
char32_t unicode_escape(std::string_view text) {
  unsigned value = 0;
  if (text.size() < 6 || !text.starts_with("\\u")) return 0;
  return std::from_chars(&text[2], text.data() + 6, value, 16).ptr == text.data() + 6 ? value : 0;
}

size_t hex_digits_after(char escape) {
  switch (escape) {
    case 'x': return 2;
    case 'u': return 4;
    case 'U': return 8;
    default: return 0;
  }
}

/// No more than the size of the value that a scalar written as `text` has.
size_t least_size(std::string_view text) {
  size_t size = 0;
  size_t blanks = 0;  // these count once it is clear that they do not end a line
  bool indenting = false;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    const char next = i + 1 < text.size() ? text[i + 1] : '\n';
    if (c == '\n' || (c == '\\' && next == '\n')) {
      indenting = true;
    } else if (c == ' ' || c == '\t') {
      ++blanks;
    } else {
      size += 1 + (indenting ? 0 : blanks);
      blanks = 0;
      indenting = false;
      if (c == '\\') i += 1 + hex_digits_after(next);
      if (c == '\'' && next == c) ++i;
    }
  }
  return size;
}

class Prescanner {
 public:
  explicit Prescanner(const std::shared_ptr<const Source>& source)
      : spans_(source), text_(source->text), patched_(source->text) {}

  std::string run() && {
    while (skip_blanks()) scan_token();
    size_.finish();
    return std::move(patched_);
  }

 private:
  char at(size_t i) const { return i < text_.size() ? text_[i] : '\n'; }
  bool blank_at(size_t i) const { return at(i) == ' ' || at(i) == '\t' || at(i) == '\n'; }
  bool in_flow() const { return size_.in_flow(); }
  size_t end_of_line(size_t i) const { return std::min(text_.find('\n', i), text_.size()); }
  static bool is_flow_mark(char c) {
    return c == ',' || c == '[' || c == ']' || c == '{' || c == '}';
  }

  [[noreturn]] void fail(size_t offset, const char* message, const char* hint) {
    throw FatalDiagnostic{{Code::Syntax, spans_.at(offset), message, hint}};
  }

  bool skip_blanks() {
    for (; pos_ < text_.size() && (blank_at(pos_) || at(pos_) == '#'); ++pos_) {
      if (at(pos_) == '\t') patched_[pos_] = ' ';
      if (at(pos_) == '#') pos_ = end_of_line(pos_);
      if (at(pos_) == '\n') {
        line_start_ = pos_ + 1;
        key_start_ = kNone;
        size_.line_break();
      }
    }
    if (pos_ >= text_.size()) return false;
    if (key_start_ == kNone && !in_flow()) refuse_tabs(line_start_, pos_);
    return true;
  }

  void refuse_tabs(size_t begin, size_t end) {
    const size_t tab = text_.substr(begin, end - begin).find('\t');
    if (tab != kNone && tab == text_.substr(begin).find_first_not_of(' ')) {
      fail(begin + tab, "A tab is used for indentation", "YAML indents with spaces only");
    }
  }

  void scan_token() {
    const char c = at(pos_);
    const bool alone = blank_at(pos_ + 1);
    if (pos_ == line_start_ && !in_flow() && skip_document_marker()) return;
    if (key_start_ == kNone) key_start_ = pos_;

    if (is_flow_mark(c)) {
      scan_flow_mark(c);
    } else if (c == ':' && (alone || in_flow())) {
      scan_colon();
    } else if (c == '-' && alone && !in_flow()) {
      size_.dash(pos_ - line_start_);
      skip_entry_mark();
    } else if (c == '?' && alone) {
      size_.question_mark(pos_ - line_start_);
      skip_entry_mark();
    } else {
      scan_word(c);
    }
  }

  void scan_flow_mark(char mark) {
    if (mark == ',') {
      size_.comma();
    } else if (mark == '[' || mark == '{') {
      size_.open_flow(mark == '[');
    } else {
      size_.close_flow();
    }
    ++pos_;
  }

  void skip_entry_mark() {
    pos_ = std::min(text_.find_first_not_of(' ', pos_ + 1), text_.size());
    key_start_ = pos_;
  }

  bool skip_document_marker() {
    if (at(pos_) == '%') {
      pos_ = end_of_line(pos_);
    } else if (text_.substr(pos_).starts_with("---") && blank_at(pos_ + 3)) {
      pos_ += 3;
    } else {
      return false;
    }
    return true;
  }

  void scan_colon() {
    const bool after_key = key_start_ != pos_;
    size_.colon(key_start_ >= line_start_ ? key_start_ - line_start_ : 0, after_key);
    if (after_key) {
      ++pos_;
    } else {
      skip_entry_mark();
    }
  }

  void scan_word(char first) {
    // A node has an anchor, a tag and a value at most.
    if (++words_ > 3 * kMaxNodes) exceed(Limit::Nodes, spans_.at(pos_));
    const size_t start = pos_;
    if (first == '&' || first == '*' || first == '!') {
      while (!blank_at(pos_) && !is_flow_mark(at(pos_))) ++pos_;
      const std::string_view name = text_.substr(start + 1, pos_ - start - 1);
      if (first == '&') size_.anchor(name);
      if (first == '*') size_.alias(name);
    } else if (first == '"' || first == '\'') {
      scan_quoted(first);
      add_scalar(start + 1, pos_ - 1);
    } else if ((first == '|' || first == '>') && !in_flow()) {
      const size_t body = pos_ = end_of_line(pos_);
      while (continuation() != kNone) pos_ = end_of_line(continuation());
      add_scalar(body, pos_);
    } else {
      scan_plain();
      refuse_pasted_text(start);
      add_scalar(start, text_.find_last_not_of(" \t", pos_ - 1) + 1);
    }
  }

  void add_scalar(size_t begin, size_t end) {
    const std::string_view text = text_.substr(begin, end - begin);
    size_.scalar(text, least_size(text));
  }

  /// From a line end: where the next line's text starts, if it carries on the current scalar.
  size_t continuation() const {
    const size_t next = text_.find_first_not_of(" \t\n", pos_);
    if (next == kNone || in_flow()) return next;
    const size_t line = text_.rfind('\n', next) + 1;
    const size_t indent = text_.find_first_not_of(' ', line) - line;
    return indent > size_.indent() ? next : kNone;
  }

  void scan_plain() {
    const bool flow = in_flow();
    for (++pos_; pos_ < text_.size(); ++pos_) {
      if (at(pos_) == '\n') {
        const size_t next = continuation();
        if (next == kNone || at(next) == '#') break;
        line_start_ = text_.rfind('\n', next) + 1;
        if (!flow) refuse_tabs(line_start_, next);
        pos_ = next;
      }
      const char c = at(pos_);
      if (c == ':' && (blank_at(pos_ + 1) || (flow && is_flow_mark(at(pos_ + 1))))) break;
      if ((c == '#' && blank_at(pos_ - 1)) || (flow && is_flow_mark(c))) break;
    }
    if (flow && at(pos_) == '{' && at(pos_ - 1) == '$') {
      fail(pos_ - 1, "A variable inside [ ] or { } needs quotes",
           "put the whole value in double quotes: \"${HOME}/...\"");
    }
  }

  /// Names the slips of copying from a web page or another format, in the plain scalar just passed.
  void refuse_pasted_text(size_t start) {
    const std::string_view word = text_.substr(start, pos_ - start);
    if (word.starts_with("```")) {
      fail(start, "A Markdown code fence is not YAML", "remove the ``` lines around the policy");
    }
    if (word.starts_with("// ") && (in_flow() || start == key_start_)) {
      fail(start, "\"//\" does not start a comment", "remove it, or start the comment with \"#\"");
    }
    constexpr std::string_view kNoBreakSpace = "\u00a0";
    const size_t space = word.find(kNoBreakSpace);
    if (space == kNone) return;
    const bool after_mark = space == 0 || word[space - 1] == ':' || (space == 1 && word[0] == '-');
    if (after_mark) {
      fail(start + space, "A no-break space stands where YAML needs a plain one",
           "type the space again, or put the value in quotes if it is meant");
    }
  }

  void scan_quoted(char quote) {
    const size_t start = pos_;
    std::string fixed(1, quote);
    for (++pos_; at(pos_) != quote || (quote == '\'' && at(pos_ + 1) == quote);) {
      if (pos_ >= text_.size()) fail(start, "This quote is never closed", "add the closing quote");
      if (at(pos_) == (quote == '"' ? '\\' : '\'')) {
        copy_escape(fixed);
      } else {
        fixed += text_[pos_++];
      }
    }
    fixed += text_[pos_++];
    fixed.resize(pos_ - start, ' ');
    patched_.replace(start, fixed.size(), fixed);
  }

  void copy_escape(std::string& out) {
    const std::string_view rest = text_.substr(pos_);
    const char32_t high = unicode_escape(rest);
    const auto pair = from_surrogates(high, high == 0 ? 0 : unicode_escape(rest.substr(6)));
    if (pair) {
      append_utf8(out, *pair);
    } else if (rest.starts_with("\\_") || rest.starts_with("\\N")) {
      append_utf8(out, rest[1] == '_' ? 0xA0 : 0x85);
    } else {
      out += rest.substr(0, 2);
    }
    pos_ += pair ? 12 : 2;
  }

  SpanFinder spans_;
  std::string_view text_;
  std::string patched_;
  size_t pos_ = 0;
  size_t line_start_ = 0;
  size_t key_start_ = kNone;  ///< the line's first token after any "- "
  size_t words_ = 0;
  SizeEstimate size_{spans_, pos_};
};

}  // namespace

std::string prescan(const std::shared_ptr<const Source>& source) {
  return Prescanner(source).run();
}

}  // namespace assay
