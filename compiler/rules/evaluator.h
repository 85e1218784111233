#pragma once

#include <array>
#include <optional>
#include <span>

#include "base/path.h"
#include "compiler/rules/resolved_rule.h"

namespace assay {

/// Says which rule covers an access to a path, in time proportional to the path's depth.
/// Where several do, the one with the longest path answers.
class Coverage {
 public:
  /// As an allow, a place does not cover the `Entry` of its own name.
  void add(const Place& place, size_t rule = 0, Effect effect = Effect::Deny);
  void reserve(size_t places) { nodes_.reserve(places); }

  std::optional<size_t> find(std::string_view path, Access access) const;
  /// The rule that covers everything beneath `path`, for any of `accesses`.
  std::optional<size_t> find_beneath(std::string_view path, Accesses accesses) const;

  Accesses at(std::string_view path) const { return lookup(path, false).accesses(); }
  Accesses beneath(std::string_view path) const { return lookup(path, true).accesses(); }

 private:
  /// For each access, a rule's index plus one.
  struct Slots : std::array<uint32_t, kEachAccess.size()> {
    void fill_gaps(const Slots& from);
    Accesses accesses() const;
    std::optional<size_t> first_of(Accesses wanted) const;
  };
  struct Pattern {
    std::vector<std::string> glob;
    std::vector<std::string> except;
    std::vector<std::string> spared;
    Slots self{};
    Slots beneath{};
  };
  struct Node {
    Slots self{};
    Slots beneath{};
    std::vector<Pattern> patterns;
  };

  Slots lookup(std::string_view path, bool beneath) const;

  PathMap<Node> nodes_;
};

struct Verdict {
  bool allowed = false;
  std::optional<size_t> rule;  ///< the deciding one; none when nothing grants the access
};

/// The meaning of a policy: an access is allowed when an allow grants it and no deny covers it.
class Evaluator {
 public:
  Evaluator() = default;
  explicit Evaluator(std::span<const ResolvedRule> rules);

  /// `path` is canonical.
  Verdict judge(std::string_view path, Access access) const;

  const Coverage& allows() const { return allows_; }
  const Coverage& denies() const { return denies_; }

 private:
  Coverage allows_;
  Coverage denies_;
};

}  // namespace assay
