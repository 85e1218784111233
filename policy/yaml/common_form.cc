#include "policy/yaml/common_form.h"

#include <algorithm>
#include <array>

#include "policy/input_limits.h"

namespace assay {
namespace {

constexpr size_t kMaxCommonDepth = 16;
constexpr size_t kMaxCommonKey = 128;

/// Where a byte may stand in a scalar without quotes. Each place includes those before it.
enum class Plain : uint8_t { Never, InBlocks, AfterTheFirst, Anywhere };

constexpr auto kPlain = [] {
  std::array<Plain, 256> table{};
  const auto mark = [&](std::string_view bytes, Plain place) {
    for (const char byte : bytes) table.at(static_cast<uint8_t>(byte)) = place;
  };
  mark("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._~$", Plain::Anywhere);
  mark("-+*=@()", Plain::AfterTheFirst);
  mark("{}[],?", Plain::InBlocks);
  return table;
}();

/// Each function that returns a node returns null at text that is not in the common form.
class CommonFormReader {
 public:
  explicit CommonFormReader(const std::shared_ptr<const Source>& source)
      : spans_(source), text_(source->text.c_str()), size_(source->text.size()) {}

  std::deque<Node> run() && {
    skip_blanks();
    const Node* root = size_ > kMaxPolicyBytes ? nullptr
                       : here() == '{'         ? flow(0)
                                               : mapping(column(), 0);
    if (root == nullptr || !finish_line() || pos_ != size_) return {};
    return std::move(nodes_);
  }

 private:
  /// The text ends in a NUL, which nothing passes over.
  char here() const { return text_[pos_]; }
  bool at_end() const { return pos_ == size_; }
  size_t column() const { return pos_ - line_start_; }
  Plain plain_at(size_t i) const { return kPlain[static_cast<uint8_t>(text_[i])]; }
  bool at_dash() const { return here() == '-' && text_[pos_ + 1] == ' '; }

  void skip_spaces() {
    while (here() == ' ') ++pos_;
  }

  /// To the next token. Returns whether that starts a line, or the text has ended.
  bool skip_blanks() {
    const size_t first_line = line_start_;
    for (;; line_start_ = ++pos_) {
      skip_spaces();
      if (here() == '#' && (column() == 0 || text_[pos_ - 1] == ' ')) {
        while (here() != '\n' && here() != '\0') ++pos_;
      }
      if (here() != '\n') return line_start_ != first_line || at_end();
    }
  }

  /// As `skip_blanks`, but it may be called again.
  bool finish_line() {
    if (pos_ != line_finished_at_ && !skip_blanks()) return false;
    line_finished_at_ = pos_;
    return true;
  }

  Node* make(Node::Kind kind, size_t offset, size_t length = 1) {
    Node& node = nodes_.emplace_back();
    node.kind = kind;
    node.span = spans_.at(offset, length);
    return &node;
  }

  bool adopt(Node& parent, const Node* child) {
    if (parent.kind == Node::Kind::List) ++entries_;
    if (parent.children.empty()) parent.children.reserve(4);
    parent.children.push_back(child);
    return child != nullptr && entries_ <= kMaxRules && nodes_.size() < kMaxNodes;
  }

  /// Just past the scalar that starts here, or 0.
  size_t end_of_scalar(bool in_flow) const {
    size_t end = pos_ + 1;
    if (here() == '"' || here() == '\'') {
      for (; text_[end] != here(); ++end) {
        if (text_[end] == '\\' || static_cast<uint8_t>(text_[end]) < ' ') return 0;
      }
      return end + 1;
    }
    if (plain_at(pos_) != Plain::Anywhere) return 0;
    const Plain least = in_flow ? Plain::AfterTheFirst : Plain::InBlocks;
    for (size_t next = end;; end = ++next) {
      while (text_[next] == ' ') ++next;
      if (text_[next] == ':' && next == end) ++next;
      if (plain_at(next) < least) return end;
    }
  }

  const Node* scalar(bool in_flow) {
    const size_t end = end_of_scalar(in_flow);
    if (end == 0) return nullptr;
    const std::string_view word(text_ + pos_, end - pos_);
    const bool quoted = plain_at(pos_) == Plain::Never;
    constexpr std::string_view kSpecial[] = {"~", "null", "Null", "NULL"};
    if (word.starts_with("//") || word.starts_with("...") ||
        (word.size() <= 4 && std::ranges::count(kSpecial, word) != 0)) {
      return nullptr;
    }
    Node* node = make(quoted ? Node::Kind::Quoted : Node::Kind::Plain, pos_, word.size());
    node->text = quoted ? word.substr(1, word.size() - 2) : word;
    pos_ = end;
    return node;
  }

  bool at_key(bool in_flow) const {
    const size_t end = end_of_scalar(in_flow);
    if (end == 0 || end - pos_ > kMaxCommonKey || text_[end] != ':') return false;
    const bool as_in_json = in_flow && here() == '"';
    return as_in_json || text_[end + 1] == ' ' || (!in_flow && text_[end + 1] == '\n');
  }

  bool adopt_key(Node& map, bool in_flow) {
    if (!at_key(in_flow) || !adopt(map, scalar(in_flow))) return false;
    ++pos_;
    return true;
  }

  const Node* value(bool in_flow, size_t depth) {
    return here() == '[' || here() == '{' ? flow(depth) : scalar(in_flow);
  }

  const Node* flow(size_t depth) {
    const bool is_map = here() == '{';
    const char closer = is_map ? '}' : ']';
    Node* node = make(is_map ? Node::Kind::Map : Node::Kind::List, pos_++);
    for (skip_blanks(); here() != closer; skip_blanks()) {
      if (depth > kMaxCommonDepth || (is_map && !adopt_key(*node, true))) return nullptr;
      skip_spaces();
      if (!adopt(*node, value(true, depth + 1))) return nullptr;
      skip_blanks();
      if (here() == closer) break;
      if (here() != ',') return nullptr;
      ++pos_;
    }
    ++pos_;
    return node;
  }

  /// What follows the colon of a key in column `indent`.
  const Node* after_key(size_t indent, size_t depth) {
    if (!skip_blanks()) return value(false, depth);
    if (at_dash() && column() >= indent) return list(column(), depth);
    return column() > indent ? mapping(column(), depth) : nullptr;
  }

  const Node* mapping(size_t indent, size_t depth) {
    Node* node = make(Node::Kind::Map, pos_);
    do {
      if (depth > kMaxCommonDepth || !adopt_key(*node, false) ||
          !adopt(*node, after_key(indent, depth + 1)) || !finish_line()) {
        return nullptr;
      }
    } while (!at_end() && column() == indent);
    return at_end() || column() < indent ? node : nullptr;
  }

  const Node* list(size_t indent, size_t depth) {
    Node* node = make(Node::Kind::List, pos_);
    do {
      ++pos_;
      skip_spaces();
      const Node* entry = at_key(false) ? mapping(column(), depth + 1) : value(false, depth + 1);
      if (!adopt(*node, entry) || !finish_line()) return nullptr;
    } while (column() == indent && at_dash());
    return at_end() || column() <= indent ? node : nullptr;
  }

  SpanFinder spans_;
  const char* text_;
  size_t size_;
  size_t pos_ = 0;
  size_t line_start_ = 0;
  size_t line_finished_at_ = 0;
  size_t entries_ = 0;  ///< of all lists, which bounds the rules
  std::deque<Node> nodes_;
};

}  // namespace

std::deque<Node> read_common_form(const std::shared_ptr<const Source>& source) {
  return CommonFormReader(source).run();
}

}  // namespace assay
