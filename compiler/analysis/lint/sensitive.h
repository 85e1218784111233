#pragma once

#include "compiler/analysis/policy_query.h"

namespace assay {

/// One entry of policy/sensitive.yaml, which says what each member means.
struct Hazard {
  Code code{};
  Op op{};
  Severity severity{};
  Severity if_swept{};
  std::string gain;
  std::string fix;
  std::string fragment;
  std::vector<std::string> paths;
  std::vector<std::string> harmless;
  std::vector<std::string> names;
};

const std::vector<Hazard>& hazards();

/// Whether the canonical `path` is in one of the trees that `place` names.
bool is_in(const Place& place, std::string_view path);

/// Where the hazards are on one machine.
class SensitivePlaces {
 public:
  /// `homes` are further home directories as a rule writes them, and `policy_files` those of the
  /// policy in question.
  SensitivePlaces(const Context& context, Resolver& resolver,
                  const std::vector<std::string>& homes = {},
                  const std::vector<std::string>& policy_files = {});

  struct Entry {
    const Hazard* hazard;
    std::vector<ResolvedRule> places;  ///< each a deny of one tree or pattern
    std::vector<ResolvedRule> harmless;
  };
  const std::vector<Entry>& entries() const { return entries_; }

  /// The hazard that doing `op` to the canonical `path` is, if any.
  const Hazard* find(Op op, std::string_view path) const;
  /// Whether `path` is in a credential store that the fragment `secrets` denies.
  bool is_secret(std::string_view path) const;
  /// Whether such a store would be beneath `directory`.
  bool holds_secret(std::string_view directory) const;

 private:
  std::vector<Entry> entries_;
};

}  // namespace assay
