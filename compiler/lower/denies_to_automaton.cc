#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include "base/text.h"
#include "compiler/lower/lower.h"

namespace assay {
namespace {

/// A byte, or one of these.
enum Token : uint16_t { kStar = 256, kOneChar, kAnyDirectories, kNoToken };

/// The denied paths and patterns as a trie of tokens.
class Trie {
 public:
  struct Node {
    uint16_t token = kNoToken;  ///< the one that leads here
    std::map<uint16_t, uint32_t> children;
    Rights self;
    Rights beneath;
  };

  const Node& operator[](uint32_t node) const { return nodes_[node]; }

  void add(std::string_view path, const Place& place) {
    uint32_t node = 0;
    for (const char byte : path == "/" ? "" : path) node = child(node, static_cast<uint8_t>(byte));
    bool after_slash = false;
    for (const std::string& name : place.glob) {
      if (!after_slash) node = child(node, '/');
      after_slash = name == "**";
      node = after_slash ? child(node, kAnyDirectories) : add_name(node, name);
    }
    if (place.reach == Reach::Tree) nodes_[node].self |= rights_for(place.accesses);
    nodes_[node].beneath |= rights_for(place.accesses);
  }

 private:
  uint32_t add_name(uint32_t node, std::string_view glob) {
    for (size_t i = 0; i < glob.size(); ++i) {
      if (glob[i] == '*' || glob[i] == '?') {
        node = child(node, glob[i] == '*' ? kStar : kOneChar);
      } else {
        node = child(node, static_cast<uint8_t>(glob[glob[i] == '\\' ? ++i : i]));
      }
    }
    return node;
  }

  uint32_t child(uint32_t node, uint16_t token) {
    const auto next = static_cast<uint32_t>(nodes_.size());
    const uint32_t found = nodes_[node].children.try_emplace(token, next).first->second;
    if (found == next) nodes_.push_back({token});
    return found;
  }

  std::vector<Node> nodes_{Node()};
};

/// Where in the trie a path can be.
struct Position {
  uint32_t node;
  enum Mode : uint8_t {
    kAt,
    kInChar,       ///< as kAt, but the rest of the character belongs to the wildcard before
    kInDirectory,  ///< within one of the names that a "**" stands for
  } mode;

  auto operator<=>(const Position&) const = default;
};

struct Subset {
  std::set<Position> positions;
  Rights settled;  ///< denied, however the path goes on
  int owed = 0;    ///< continuation bytes that the current character still lacks

  auto operator<=>(const Subset&) const = default;
};

/// How many continuation bytes follow `byte` in UTF-8. -1 if it is one itself.
int tail_of(uint8_t byte) {
  if (is_continuation_byte(static_cast<char>(byte))) return -1;
  return byte < 0xC2 || byte > 0xF4 ? 0 : std::countl_one(byte) - 1;
}

class Determinizer {
 public:
  explicit Determinizer(const Trie& trie) : trie_(trie) {}

  std::optional<DenyAutomaton> run() {
    Subset start;
    enter(start, {0, Position::kAt});
    number_of(std::move(start));
    DenyAutomaton automaton;
    while (automaton.states.size() < found_.size()) {
      automaton.states.push_back(state_for(*found_[automaton.states.size()]));
      if (found_.size() > DenyAutomaton::kMaxStates) return std::nullopt;
    }
    return automaton;
  }

 private:
  /// Adds a position, and those that follow from it without a byte.
  void enter(Subset& subset, Position position) const {
    const Trie::Node& node = trie_[position.node];
    // Without this, n patterns like "*word*" would need 2^n states.
    if (node.token == kStar && node.children.empty()) {
      subset.settled |= node.self;
      return;
    }
    if (!subset.positions.insert(position).second || position.mode == Position::kInDirectory)
      return;
    for (const Token empty : {kStar, kAnyDirectories}) {
      const auto child = node.children.find(empty);
      if (child != node.children.end()) enter(subset, {child->second, position.mode});
    }
  }

  void advance(Position from, uint8_t byte, bool within_char, Subset& to) const {
    const Trie::Node& node = trie_[from.node];
    const bool slash = byte == '/';
    if (from.mode == Position::kInChar && within_char) return enter(to, from);
    if (node.token == kAnyDirectories) {
      enter(to, {from.node, slash ? Position::kAt : Position::kInDirectory});
      if (from.mode == Position::kInDirectory) return;
    }
    if (slash) to.settled |= node.beneath;
    if (!slash && node.token == kStar) enter(to, {from.node, Position::kInChar});
    if (const auto child = node.children.find(byte); child != node.children.end()) {
      enter(to, {child->second, Position::kAt});
    }
    if (const auto child = node.children.find(kOneChar); child != node.children.end() && !slash) {
      enter(to, {child->second, Position::kInChar});
    }
  }

  uint16_t follow(const Subset& from, uint8_t byte) {
    Subset to{{}, from.settled};
    const bool within_char = from.owed > 0 && tail_of(byte) < 0;
    for (const Position position : from.positions) advance(position, byte, within_char, to);
    if (to.settled == kAllRights) to.positions.clear();
    if (std::ranges::count(to.positions, Position::kInChar, &Position::mode) != 0) {
      to.owed = within_char ? from.owed - 1 : std::max(tail_of(byte), 0);
    }
    return number_of(std::move(to));
  }

  uint16_t number_of(Subset subset) {
    const auto [entry, fresh] = numbers_.try_emplace(std::move(subset), found_.size());
    if (fresh) found_.push_back(&entry->first);
    return static_cast<uint16_t>(entry->second);
  }

  DenyAutomaton::State state_for(const Subset& subset) {
    DenyAutomaton::State state{{}, subset.settled};
    std::set<uint8_t> named = {'/'};
    for (const Position position : subset.positions) {
      state.denied |= trie_[position.node].self;
      for (const auto& child : trie_[position.node].children) {
        if (child.first < kStar) named.insert(static_cast<uint8_t>(child.first));
      }
    }
    // The bytes that no rule names here differ only in their part in a character.
    std::map<int, std::optional<uint16_t>> unnamed;
    for (size_t value = 0; value < state.next.size(); ++value) {
      const auto byte = static_cast<uint8_t>(value);
      std::optional<uint16_t>& shared = unnamed[tail_of(byte)];
      if (!named.contains(byte) && !shared) shared = follow(subset, byte);
      state.next[value] = named.contains(byte) ? follow(subset, byte) : *shared;
    }
    return state;
  }

  const Trie& trie_;
  std::map<Subset, size_t> numbers_;
  std::vector<const Subset*> found_;
};

}  // namespace

std::optional<DenyAutomaton> build_deny_automaton(std::span<const ResolvedRule> rules) {
  std::vector<const Place*> places;
  Coverage patterns;
  for (const ResolvedRule& rule : rules) {
    for (const Place& place : rule.places) {
      if (rule.effect != Effect::Deny) continue;
      places.push_back(&place);
      if (!place.glob.empty()) patterns.add(place);
    }
  }
  Trie trie;
  for (const Place* place : places) {
    for (const std::string_view name : place->names()) {
      // What a pattern matched at launch needs no states of its own.
      if (!place->glob.empty() || !(place->accesses - patterns.at(name)).empty())
        trie.add(name, *place);
    }
  }
  return Determinizer(trie).run();
}

}  // namespace assay
