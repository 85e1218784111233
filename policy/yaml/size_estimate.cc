#include "policy/yaml/size_estimate.h"

#include <algorithm>
#include <utility>

namespace assay {

void SizeEstimate::anchor(std::string_view name) {
  start_node();
  if (anchored_.size() > kMaxNodes) stop(Limit::Nodes);
  waiting_.same_line = anchored_.size();
  anchored_.emplace_back();
  slot_for(name) = {name, waiting_.same_line};
}

void SizeEstimate::alias(std::string_view name) {
  start_node();
  const Name& slot = slot_for(name);
  const Weight& weight = anchored_[slot.text == name ? slot.anchor : 0];
  count(weight.nodes, weight.bytes);
  held_ = {weight, std::exchange(waiting_, {})};
}

void SizeEstimate::scalar(std::string_view text, size_t size) {
  start_node();
  count(0, size);
  held_ = {{.bytes = size, .text = text}, std::exchange(waiting_, {})};
}

void SizeEstimate::line_break() {
  if (waiting_.same_line != 0) waiting_ = {0, waiting_.same_line};
}

void SizeEstimate::open_flow(bool list) {
  start_node();
  open(kFlow, list ? Kind::List : Kind::Map, std::exchange(waiting_, {}));
}

void SizeEstimate::close_flow() {
  end_entry();
  if (in_flow()) close();
}

void SizeEstimate::comma() {
  start_node();  // yaml-cpp reads a null between two commas
  end_entry();
}

void SizeEstimate::end_entry() {
  settle();
  waiting_ = {};
  if (!in_flow()) return;
  if (levels_.back().kind == Kind::Pair) {
    close();
    settle();
  }
  levels_.back().in_entry = false;
  levels_.back().key = {};
}

void SizeEstimate::dash(size_t column) {
  enter_block(column, Kind::List, waiting_.earlier_line);
  count_entry();
}

void SizeEstimate::question_mark(size_t column) {
  if (in_flow()) return open_pair();
  enter_block(column, Kind::Map, waiting_.earlier_line);
  count_entry();
  levels_.back().in_entry = true;
}

void SizeEstimate::colon(size_t column, bool after_key) {
  Item key = {{}, waiting_};
  if (held_ && (after_key || in_flow())) key = *std::exchange(held_, std::nullopt);
  if (in_flow()) {
    open_pair();
  } else {
    enter_block(column, Kind::Map, std::exchange(key.anchors.earlier_line, 0));
    if (!std::exchange(levels_.back().in_entry, false) || after_key) count_entry();
  }
  waiting_ = {};
  levels_.back().key = {};
  add(key);
  levels_.back().key = key.weight.text;
}

void SizeEstimate::finish() {
  while (!levels_.empty()) close();
  if (held_ && held_->weight.entries == 0 && held_->weight.fs > kMaxRules) {
    exceed(Limit::Rules, spans_.at(0));
  }
}

// A hash map needs over a second for a million names. In this table a name may push another out,
// which only makes the other's aliases count too little.
SizeEstimate::Name& SizeEstimate::slot_for(std::string_view name) {
  constexpr size_t kSlots = 16384;
  names_.resize(kSlots);
  return names_[std::hash<std::string_view>()(name) % kSlots];
}

void SizeEstimate::start_node() {
  settle();
  if (in_flow() && !std::exchange(levels_.back().in_entry, true)) count_entry();
}

void SizeEstimate::settle() {
  if (held_ && !levels_.empty()) add(*held_);
  held_.reset();
}

void SizeEstimate::add(const Item& item) {
  const Weight& part = item.weight;
  for (const size_t anchor : {item.anchors.same_line, item.anchors.earlier_line}) {
    if (anchor != 0) anchored_[anchor] = part;
  }
  if (levels_.size() + part.depth > kMaxNesting) stop(Limit::Nesting);
  Level& level = levels_.back();
  Weight& sum = level.weight;
  sum.nodes += part.nodes;
  sum.bytes += part.bytes;
  sum.depth = std::max(sum.depth, part.depth);

  if (level.kind == Kind::List || level.key == "<<") {
    for (const auto rules : {&Weight::allow, &Weight::deny, &Weight::fs}) {
      if (!(sum.*rules)) sum.*rules = part.*rules;
    }
  } else if (level.key == "allow" || level.key == "deny") {
    (level.key == "allow" ? sum.allow : sum.deny) = static_cast<uint32_t>(part.entries);
  } else if (level.key == "fs") {
    sum.fs = part.allow.value_or(0) + part.deny.value_or(0);
  }
}

void SizeEstimate::enter_block(size_t column, Kind kind, size_t anchor) {
  settle();
  waiting_ = {};
  // A list may stand in the same column as the key that it belongs to.
  const auto ends = [&](const Level& level) {
    return level.column > column ||
           (level.column == column && level.kind == Kind::List && kind == Kind::Map);
  };
  while (!levels_.empty() && ends(levels_.back())) {
    close();
    settle();
  }
  if (levels_.empty() || indent() < column || levels_.back().kind != kind) {
    open(column, kind, {anchor, 0});
  }
}

void SizeEstimate::open(size_t column, Kind kind, Anchors anchors) {
  levels_.push_back({{{}, anchors}, column, kind});
  if (levels_.size() > kMaxNesting) stop(Limit::Nesting);
}

void SizeEstimate::open_pair() {
  start_node();
  if (levels_.back().kind != Kind::List) return;
  open(kFlow, Kind::Pair, {});
  start_node();
}

void SizeEstimate::close() {
  settle();
  held_ = static_cast<const Item&>(levels_.back());
  ++held_->weight.depth;
  levels_.pop_back();
}

void SizeEstimate::count_entry() {
  Level& level = levels_.back();
  level.key = {};
  const size_t nodes = level.kind == Kind::List ? 1 : 2;
  level.weight.nodes += nodes;
  if (level.kind == Kind::List) ++level.weight.entries;
  // Without this, a very long list of rules would be blamed on the limit of nodes.
  if (level.weight.entries > kMaxRules && levels_.size() == 3 && levels_.front().key == "fs") {
    stop(Limit::Rules);
  }
  count(nodes, 0);
}

void SizeEstimate::count(size_t nodes, size_t bytes) {
  nodes_ += nodes;
  bytes_ += bytes;
  if (nodes_ > kMaxNodes) stop(Limit::Nodes);
  if (bytes_ > kMaxPolicyBytes) stop(Limit::Bytes);
}

}  // namespace assay
