#include "compiler/rules/name_classes.h"

#include <algorithm>
#include <deque>
#include <functional>

#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kMaxStates = 500'000;

struct Token {
  enum class Kind { Star, AnyChar, Char, End };

  Kind kind;
  std::string text;
  std::string_view glob;  ///< that it is part of
};
using Kind = Token::Kind;

/// The positions that the globs have reached, in order.
using State = std::vector<uint32_t>;
using Wanted = std::function<bool(std::string_view glob)>;

/// Runs all the globs at once, over characters. Keeps references to them.
class Matcher {
 public:
  explicit Matcher(const std::set<std::string>& globs) {
    std::set<std::string> used;
    for (const std::string& glob : globs) {
      start_.push_back(static_cast<uint32_t>(tokens_.size()));
      for (std::string_view rest = glob; !rest.empty();) {
        tokens_.push_back(take_token(rest));
        tokens_.back().glob = glob;
        used.insert(tokens_.back().text);
      }
      tokens_.push_back({Kind::End, "", glob});
    }
    close(start_);
    for (char32_t code = 'y'; used.contains(other_); code = code == 'z' ? 0xC0 : code + 1) {
      other_.clear();
      append_utf8(other_, code);
    }
  }

  const State& start() const { return start_; }
  size_t size() const { return tokens_.size(); }

  /// A character that no glob names, and those with which the `wanted` globs go on from `state`.
  std::vector<std::string> next_characters(const State& state, const Wanted& wanted) const {
    std::set<std::string_view> named;
    for (const uint32_t at : state) {
      const Token& token = tokens_[at];
      if (token.kind == Kind::Char && wanted(token.glob)) named.insert(token.text);
    }
    std::vector<std::string> characters{other_};
    characters.insert(characters.end(), named.begin(), named.end());
    return characters;
  }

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
  std::string other_ = "x";
};

/// Collects the shortest name for each set of globs that it finds to match together.
class ClassFinder {
 public:
  explicit ClassFinder(const Matcher& matcher) : matcher_(matcher) {}

  /// Spells names from what the `wanted` globs ask for. Any other character can be replaced by one
  /// that no glob names, which loses none of their matches and adds no other.
  /// Returns false when the states that it goes through have used up `budget`.
  bool search(const Wanted& wanted, size_t& budget) {
    std::set<State> reached;
    for (std::deque<std::pair<State, std::string>> queue{{matcher_.start(), ""}}; !queue.empty();
         queue.pop_front()) {
      for (const std::string& character : matcher_.next_characters(queue.front().first, wanted)) {
        State next = matcher_.step(queue.front().first, character);
        if (!reached.insert(next).second) continue;
        if (budget-- == 0) return false;
        std::string name = queue.front().second + character;
        if (classes_.insert(matcher_.ends(next)).second) names.push_back(name);
        queue.emplace_back(std::move(next), std::move(name));
      }
    }
    return true;
  }

  std::vector<std::string> names;

 private:
  const Matcher& matcher_;
  std::set<State> classes_;
};

}  // namespace

std::optional<std::vector<std::string>> name_classes(const NameGlobs& globs) {
  std::set<std::string> all = globs.avoided;
  for (const auto* some : {&globs.first, &globs.second, &globs.exact})
    all.insert(some->begin(), some->end());
  const Matcher matcher(all);

  // Most globs hardly interact, and one search finds every class.
  ClassFinder whole(matcher);
  size_t budget = 4 * matcher.size() + 100;
  if (whole.search([](std::string_view) { return true; }, budget)) return std::move(whole.names);

  // Each glob such as *word* doubles the classes, but few of those are needed.
  const auto or_none = [](std::set<std::string> choices) {
    choices.emplace();
    return choices;
  };
  const std::set<std::string, std::less<>> exact(globs.exact.begin(), globs.exact.end());
  const std::set<std::string> seconds = or_none(globs.second);
  ClassFinder pairs(matcher);
  budget = kMaxStates;
  for (const std::string& first : or_none(globs.first)) {
    for (const std::string& second : seconds) {
      const auto wanted = [&](std::string_view glob) {
        return glob == first || glob == second || exact.contains(glob);
      };
      if (!pairs.search(wanted, budget)) return std::nullopt;
    }
  }
  return std::move(pairs.names);
}

}  // namespace assay
