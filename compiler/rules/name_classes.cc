#include "compiler/rules/name_classes.h"

#include <algorithm>
#include <deque>

#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kMaxStates = 100'000;

struct Token {
  enum class Kind { Star, AnyChar, Char, End };

  Kind kind;
  std::string text;
};
using Kind = Token::Kind;

/// The positions that the globs have reached, in order.
using State = std::vector<uint32_t>;

/// Runs all the globs at once, over characters.
class Matcher {
 public:
  explicit Matcher(const std::set<std::string>& globs) {
    std::set<std::string> used;
    for (std::string_view glob : globs) {
      start_.push_back(static_cast<uint32_t>(tokens_.size()));
      while (!glob.empty()) used.insert(tokens_.emplace_back(take_token(glob)).text);
      tokens_.push_back({Kind::End});
    }
    close(start_);
    // One character that no glob names stands for all the others.
    std::string other = "x";
    for (char32_t code = 'y'; used.contains(other); code = code == 'z' ? 0xC0 : code + 1) {
      other.clear();
      append_utf8(other, code);
    }
    used.erase("");
    alphabet_ = {other};
    alphabet_.insert(alphabet_.end(), used.begin(), used.end());
  }

  const State& start() const { return start_; }
  const std::vector<std::string>& alphabet() const { return alphabet_; }

  State step(const State& state, const std::string& character) const {
    State next;
    for (const uint32_t at : state) {
      const Token& token = tokens_[at];
      if (token.kind == Kind::Star) next.push_back(at);
      if (token.kind == Kind::AnyChar || token.text == character) next.push_back(at + 1);
    }
    close(next);
    return next;
  }

  State ends(State state) const {
    std::erase_if(state, [&](uint32_t at) { return tokens_[at].kind != Kind::End; });
    return state;
  }

 private:
  static Token take_token(std::string_view& glob) {
    const char first = glob.front();
    const bool wild = first == '*' || first == '?';
    if (wild || (first == '\\' && glob.size() > 1)) glob.remove_prefix(1);
    if (wild) return {first == '*' ? Kind::Star : Kind::AnyChar};
    const auto decoded = first_char(glob);
    Token token{Kind::Char, std::string(glob.substr(0, decoded ? decoded->size : 1))};
    glob.remove_prefix(token.text.size());
    return token;
  }

  void close(State& state) const {
    for (size_t i = 0; i < state.size(); ++i) {
      if (tokens_[state[i]].kind == Kind::Star) state.push_back(state[i] + 1);
    }
    std::ranges::sort(state);
    state.erase(std::unique(state.begin(), state.end()), state.end());
  }

  std::vector<Token> tokens_;
  State start_;
  std::vector<std::string> alphabet_;
};

}  // namespace

std::optional<std::vector<std::string>> name_classes(const std::set<std::string>& globs) {
  const Matcher matcher(globs);
  std::set<State> reached;
  std::set<State> classes;
  std::vector<std::string> names;
  for (std::deque<std::pair<State, std::string>> queue{{matcher.start(), ""}}; !queue.empty();
       queue.pop_front()) {
    for (const std::string& character : matcher.alphabet()) {
      State next = matcher.step(queue.front().first, character);
      if (!reached.insert(next).second) continue;
      if (reached.size() > kMaxStates) return std::nullopt;
      std::string name = queue.front().second + character;
      if (classes.insert(matcher.ends(next)).second) names.push_back(name);
      queue.emplace_back(std::move(next), std::move(name));
    }
  }
  return names;
}

}  // namespace assay
