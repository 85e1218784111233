#include "policy/yaml/document.h"

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <sstream>
#include <unordered_map>

#include "base/text.h"
#include "policy/input_limits.h"
#include "policy/yaml/common_form.h"
#include "policy/yaml/prescan.h"

namespace assay {
namespace {

size_t offset_of(const YAML::Mark& mark) { return static_cast<size_t>(std::max(mark.pos, 0)); }

/// A tag such as !!binary changes what a value means, and is not to be passed over.
bool is_known_tag(std::string_view tag) {
  constexpr std::string_view kPrefix = "tag:yaml.org,2002:";
  constexpr std::string_view kTypes[] = {"str", "bool", "int", "float", "seq", "map", "merge"};
  return tag.size() <= 1 ||
         (tag.starts_with(kPrefix) && std::ranges::count(kTypes, tag.substr(kPrefix.size())) != 0);
}

/// Builds the tree from parser events, weighing each alias as if it were written out.
class TreeBuilder : public YAML::EventHandler {
 public:
  TreeBuilder(const std::shared_ptr<const Source>& source, std::deque<Node>& nodes)
      : spans_(source), text_(source->text), nodes_(nodes) {}

  void OnDocumentStart(const YAML::Mark& mark) override { document_start_ = offset_of(mark); }
  void OnDocumentEnd() override { ++documents_; }

  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    // Editors and generators often leave a last "---" with nothing after it.
    if (documents_ == 1 && text_.substr(document_start_).starts_with("---")) return;
    begin(Node::Kind::Null, mark, "?", anchor);
    end();
  }

  void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& value) override {
    const bool string = tag == "!" || tag == "tag:yaml.org,2002:str";
    Node& node = begin(string ? Node::Kind::Quoted : Node::Kind::Plain, mark, tag, anchor);
    node.text = value;
    node.span.length = static_cast<uint32_t>(value.size() + (tag == "!" ? 2 : 0));
    const size_t start =
        anchor == 0 ? node.span.offset
                    : text_.find_first_not_of(" \n", text_.find_first_of(" \n", node.span.offset));
    node.folded = tag == "?" && !text_.substr(std::min(start, text_.size())).starts_with(value);
    weigh({0, value.size(), 0}, node.span);
    end();
  }

  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const Span span = spans_.at(offset_of(mark));
    const auto found = anchors_.find(anchor);
    if (found == anchors_.end()) {
      throw FatalDiagnostic{{Code::Syntax, span, "This alias refers to a node that contains it",
                             "an alias can only repeat something that ended before it"}};
    }
    open_.back().node->children.push_back(found->second.node);
    weigh(found->second.weight, span);
  }

  void OnSequenceStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    begin(Node::Kind::List, mark, tag, anchor);
  }
  void OnSequenceEnd() override { end(); }

  void OnMapStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    begin(Node::Kind::Map, mark, tag, anchor);
  }
  void OnMapEnd() override { end(); }

 private:
  struct Weight {
    size_t nodes = 0;
    size_t bytes = 0;
    size_t depth = 0;
  };
  struct Weighed {
    Node* node = nullptr;
    YAML::anchor_t anchor = 0;
    Weight weight;
  };

  Node& begin(Node::Kind kind, const YAML::Mark& mark, const std::string& tag,
              YAML::anchor_t anchor) {
    if (documents_ > 0) refuse_second_document();
    Node& node = nodes_.emplace_back();
    node.kind = kind;
    node.span = spans_.at(offset_of(mark));
    if (!is_known_tag(tag)) {
      throw FatalDiagnostic{{Code::Syntax, node.span, "Unknown YAML tag " + in_quotes(tag),
                             "put a value that starts with \"!\" in quotes"}};
    }
    if (!open_.empty()) open_.back().node->children.push_back(&node);
    open_.push_back({&node, anchor, {}});
    weigh({1, 0, 0}, node.span);
    return node;
  }

  void end() {
    Weighed done = open_.back();
    open_.pop_back();
    if (done.node->kind >= Node::Kind::List) ++done.weight.depth;
    if (open_.size() + done.weight.depth > kMaxNesting) exceed(Limit::Nesting, done.node->span);
    if (done.anchor != 0) anchors_[done.anchor] = done;
    if (!open_.empty()) add(open_.back().weight, done.weight);
  }

  static void add(Weight& sum, const Weight& part) {
    sum = {sum.nodes + part.nodes, sum.bytes + part.bytes, std::max(sum.depth, part.depth)};
  }

  void weigh(const Weight& weight, const Span& span) {
    add(open_.back().weight, weight);
    add(total_, weight);
    if (total_.nodes > kMaxNodes) exceed(Limit::Nodes, span);
    if (total_.bytes > kMaxPolicyBytes) exceed(Limit::Bytes, span);
    if (open_.size() + weight.depth > kMaxNesting + 1) exceed(Limit::Nesting, span);
  }

  [[noreturn]] void refuse_second_document() {
    const Span span = spans_.at(document_start_);
    const bool marked = text_.substr(document_start_).starts_with("---") ||
                        text_.substr(0, document_start_).find("\n...") != std::string_view::npos;
    if (marked) {
      throw FatalDiagnostic{{Code::MultipleDocuments, span, "A second YAML document starts here",
                             "a file holds one policy; move this one to its own file"}};
    }
    throw FatalDiagnostic{{Code::Syntax, span, "Text continues after the end of the policy",
                           "check this line's indentation and the brackets before it"}};
  }

  SpanFinder spans_;
  std::string_view text_;
  std::deque<Node>& nodes_;
  std::vector<Weighed> open_;
  std::unordered_map<YAML::anchor_t, Weighed> anchors_;
  Weight total_;
  size_t documents_ = 0;
  size_t document_start_ = 0;
};

const char* hint_for(std::string_view parser_message) {
  static constexpr std::pair<std::string_view, const char*> kHints[] = {
      {"anchor", "put a value that starts with \"*\" or \"&\" in quotes"},
      {"alias", "put a value that starts with \"*\" in quotes"},
      {"escape", "inside double quotes write a backslash twice, or use single quotes"},
      {"flow", "look for a missing comma, quote or closing bracket"},
      {"map value", "line this key up with its siblings, and quote a value that contains \": \""},
  };
  for (const auto& [word, hint] : kHints) {
    if (parser_message.find(word) != std::string_view::npos) return hint;
  }
  return "check the indentation, colons and quotes on this line and the one before";
}

}  // namespace

std::deque<Node> parse_yaml(const std::shared_ptr<const Source>& source) {
  std::istringstream stream(prescan(source));
  std::deque<Node> nodes;
  TreeBuilder builder(source, nodes);
  try {
    YAML::Parser parser(stream);
    while (parser.HandleNextDocument(builder)) {
    }
  } catch (const YAML::Exception& error) {
    throw FatalDiagnostic{{Code::Syntax, SpanFinder(source).at(offset_of(error.mark)),
                           "Invalid YAML: " + error.msg, hint_for(error.msg)}};
  }
  return nodes;
}

Document::Document(const std::shared_ptr<const Source>& source) : nodes_(read_common_form(source)) {
  if (nodes_.empty()) nodes_ = parse_yaml(source);
  if (nodes_.empty() || root().kind == Node::Kind::Null) {
    throw FatalDiagnostic{{Code::EmptyPolicy, SpanFinder(source).at(0), "The policy is empty",
                           "\"assay policy show minimal\" prints one to start from"}};
  }
}

}  // namespace assay
