#pragma once

#include <deque>
#include <optional>
#include <string_view>
#include <vector>

#include "policy/input_limits.h"

namespace assay {

/// Follows the shape of a YAML document token by token, and weighs it against the input limits
/// as if its aliases were written out. It keeps no tree. Throws FatalDiagnostic.
///
/// Where it cannot tell, it counts too little, so it never refuses what is within the limits.
class SizeEstimate {
 public:
  /// `position` is the scanner's offset, for diagnostics.
  SizeEstimate(SpanFinder& spans, const size_t& position) : spans_(spans), position_(position) {}

  bool in_flow() const { return !levels_.empty() && levels_.back().column == kFlow; }
  /// The column of the innermost block collection.
  size_t indent() const { return levels_.empty() ? 0 : levels_.back().column; }

  void anchor(std::string_view name);
  void alias(std::string_view name);
  /// `size` is at most that of the value.
  void scalar(std::string_view text, size_t size);
  void line_break();

  void open_flow(bool list);
  void close_flow();
  void comma();

  // `column` is that of the entry's first token, and means nothing in flow style.
  void dash(size_t column);
  void question_mark(size_t column);
  void colon(size_t column, bool after_key);

  void finish();

 private:
  static constexpr size_t kFlow = std::string_view::npos;

  /// What a node adds wherever it stands, itself aside.
  struct Weight {
    size_t nodes = 0;
    size_t bytes = 0;
    size_t depth = 0;
    size_t entries = 0;  ///< of a list
    /// The rules beneath these keys of a mapping, or of a list of mappings to merge.
    std::optional<uint32_t> allow, deny, fs;
    std::string_view text;  ///< of a scalar
  };

  /// Indexes into `anchored_`, 0 for none. An anchor on an earlier line belongs to the node only
  /// if that does not turn out to be the first key of a mapping.
  struct Anchors {
    size_t same_line = 0;
    size_t earlier_line = 0;
  };

  struct Item {
    Weight weight;
    Anchors anchors;
  };

  enum class Kind { List, Map, Pair };  ///< a pair is a flow list's "key: value" entry

  struct Level : Item {
    size_t column = kFlow;
    Kind kind = Kind::List;
    std::string_view key;
    bool in_entry = false;  ///< since the last comma, or between a "?" and its ":"
  };

  struct Name {
    std::string_view text;
    size_t anchor = 0;
  };

  Name& slot_for(std::string_view name);
  void start_node();
  void end_entry();
  void settle();
  void add(const Item& item);
  void enter_block(size_t column, Kind kind, size_t anchor);
  void open(size_t column, Kind kind, Anchors anchors);
  void open_pair();
  void close();
  void count_entry();
  void count(size_t nodes, size_t bytes);
  [[noreturn]] void stop(Limit limit) { exceed(limit, spans_.at(position_)); }

  SpanFinder& spans_;
  const size_t& position_;
  std::vector<Level> levels_;
  std::optional<Item> held_;  ///< the last node, until the next token shows whether it is a key
  Anchors waiting_;
  std::vector<Name> names_;
  std::deque<Weight> anchored_{1};
  size_t nodes_ = 1;
  size_t bytes_ = 0;
};

}  // namespace assay
