#include "compiler/analysis/sample_paths.h"

#include <algorithm>
#include <deque>
#include <map>
#include <set>
#include <utility>

#include "compiler/rules/glob.h"
#include "compiler/rules/name_classes.h"

// The rules' own paths form a tree. Off that tree, a verdict depends only on what is inherited from
// above and on how far each pattern has got, so each such state needs exploring once.

namespace assay {
namespace {

constexpr size_t kMaxExplored = 1'000'000;
constexpr Accesses kAnyAccess = accesses_of(kAllRights);

/// A pattern, and how many of its names have been matched.
using Cursors = std::set<std::pair<const Place*, size_t>>;

struct TooMany {};

void add_cursor(Cursors& cursors, const Place* place, size_t at) {
  for (; at < place->glob.size(); ++at) {
    cursors.emplace(place, at);
    if (place->glob[at] != "**") return;
  }
}

Cursors advanced(const Cursors& cursors, std::string_view name) {
  Cursors next;
  for (const auto& [place, at] : cursors) {
    const bool any_depth = place->glob[at] == "**";
    if (any_depth || glob_matches(place->glob[at], name)) {
      add_cursor(next, place, any_depth ? at : at + 1);
    }
  }
  return next;
}

class SampleFinder {
 public:
  SampleFinder(EvaluatedRules a, EvaluatedRules b, const FileSystem& fs, const SampleVisitor& visit)
      : a_(a.evaluator), b_(b.evaluator), fs_(fs), visit_(visit) {
    for (const EvaluatedRules& side : {a, b}) {
      for (const ResolvedRule& rule : side.rules) {
        for (const Place& place : rule.places) add(place, rule.effect);
      }
    }
  }

  /// Looks only where `place`, which is all that `b` allows, can lead, and only until `done`.
  void focus_on(const Place& place, const bool& done) {
    focus_ = &place;
    done_ = &done;
  }

  // A directory sorts before what it contains.
  void run() {
    for (auto& [path, node] : nodes_) {
      if (path != "/") {
        node.cursors.merge(advanced(nodes_.find(parent_of(path))->second.cursors, file_name(path)));
      }
      const FileKind kind = node.kind == FileKind::Missing ? fs_.status(path).kind : node.kind;
      if (kind == FileKind::File || kind == FileKind::Special) {
        visit_(path, kAnyAccess - Accesses{Access::List});
      } else if (kind == FileKind::Symlink) {
        visit_(path, {Access::Entry});
      } else {
        explore(path, node);
        visit_(path, kind == FileKind::Directory ? kAnyAccess - kFileAccesses : kAnyAccess);
      }
    }
  }

 private:
  struct Node {
    Cursors cursors;
    FileKind kind = FileKind::Missing;  ///< where a rule has looked already
    bool has_children = false;
  };

  void add(const Place& place, Effect effect) {
    if (effect == Effect::Allow && !place.glob.empty()) allowing_.insert(&place);
    for (std::string_view name : place.names()) {
      Node& node = nodes_[std::string(name)];
      add_cursor(node.cursors, &place, 0);
      if (place.reach == Reach::Tree && name == place.path) node.kind = place.kind;
      while (name != "/") {
        name = parent_of(name);
        if (std::exchange(nodes_[std::string(name)].has_children, true)) break;
      }
    }
  }

  /// A name of each class for an entry of `directory` that is not on the tree.
  const std::vector<std::string>& names_in(const std::string& directory, const Cursors& cursors) {
    // To be told from others, a path need match at most an allow and one more rule.
    NameGlobs globs{.avoided = {".", ".."}};
    for (const auto& [place, at] : cursors) {
      globs.exact.insert(place->except.begin(), place->except.end());
      const std::string& glob = place->glob[at];
      if (glob == "**") continue;
      (place == focus_ ? globs.exact : globs.second).insert(glob);
      if (place != focus_ && allowing_.contains(place)) globs.first.insert(glob);
    }
    for (;;) {
      auto known = classes_.find(globs);
      if (known == classes_.end()) {
        auto names = name_classes(globs);
        if (!names) throw TooMany();
        known = classes_.emplace(globs, std::move(*names)).first;
      }
      // A name that is taken becomes a class of its own, which makes room for another.
      const size_t before = globs.avoided.size();
      for (const std::string& name : known->second) {
        if (nodes_.contains(child_of(directory, name))) globs.avoided.insert(glob_literal(name));
      }
      if (globs.avoided.size() == before) return known->second;
    }
  }

  bool is_new_state(const std::string& directory, const Cursors& cursors) {
    if (explored_.size() > kMaxExplored) throw TooMany();
    const std::array inherited = {a_.allows().beneath(directory), a_.denies().beneath(directory),
                                  b_.allows().beneath(directory), b_.denies().beneath(directory)};
    return explored_.emplace(inherited, cursors).second;
  }

  bool is_of_interest(const std::string& directory, const Cursors& cursors) const {
    if (focus_ == nullptr) return true;
    return !*done_ && (std::ranges::count(cursors, focus_, &Cursors::value_type::first) != 0 ||
                       !b_.allows().beneath(directory).empty());
  }

  void explore(const std::string& top, const Node& node) {
    if (!is_of_interest(top, node.cursors)) return;
    if (node.cursors.empty()) {
      std::string child = child_of(top, "x");
      while (node.has_children && nodes_.contains(child)) child += 'x';
      return visit_(child, kAnyAccess);
    }
    if (!node.has_children && !is_new_state(top, node.cursors)) {
      return visit_(child_of(top, names_in(top, node.cursors).front()), kAnyAccess);
    }
    for (std::deque<std::pair<std::string, Cursors>> queue{{top, node.cursors}}; !queue.empty();
         queue.pop_front()) {
      const auto& [directory, cursors] = queue.front();
      for (const std::string& name : names_in(directory, cursors)) {
        std::string child = child_of(directory, name);
        if (name == "." || name == ".." || nodes_.contains(child)) continue;
        visit_(child, kAnyAccess);
        Cursors next = advanced(cursors, name);
        if (is_of_interest(child, next) && is_new_state(child, next))
          queue.emplace_back(std::move(child), std::move(next));
      }
    }
  }

  const Evaluator& a_;
  const Evaluator& b_;
  const FileSystem& fs_;
  const SampleVisitor& visit_;
  std::map<std::string, Node, std::less<>> nodes_;
  std::set<const Place*> allowing_;
  const Place* focus_ = nullptr;
  const bool* done_ = nullptr;
  std::map<NameGlobs, std::vector<std::string>> classes_;
  std::set<std::pair<std::array<Accesses, 4>, Cursors>> explored_;
};

}  // namespace

bool visit_sample_paths(EvaluatedRules a, EvaluatedRules b, const FileSystem& fs,
                        const SampleVisitor& visit) {
  try {
    SampleFinder(a, b, fs, visit).run();
    return true;
  } catch (const TooMany&) {
    return false;
  }
}

Witness find_sample_path(EvaluatedRules rules, const Place& place, const FileSystem& fs,
                         const SampleTest& test) {
  std::array<ResolvedRule, 1> sought;
  const Place& focus = sought[0].places.emplace_back(place);
  const Evaluator within(sought);
  Witness witness;
  bool done = false;
  const SampleVisitor visit = [&](const std::string& path, Accesses possible) {
    if (done) return;
    possible = possible & within.allows().at(path);
    done = !possible.empty() && test(path, possible);
    if (done) witness.path = path;
  };
  try {
    SampleFinder finder(rules, {sought, within}, fs, visit);
    finder.focus_on(focus, done);
    finder.run();
  } catch (const TooMany&) {
    witness.complete = done;
  }
  return witness;
}

}  // namespace assay
