#pragma once

#include <string>
#include <vector>

#include "compiler/plan/plan.h"

namespace assay {

/// What a target is made from: a policy, as written and as resolved in `context`.
struct Compilation {
  const Policy& policy;
  const Context& context;
  const ResolvedPolicy& resolved;
  bool disk_known = true;     ///< false if it was compiled against UnknownFileSystem
  bool tmpdir_exists = true;  ///< false if the target has to provide `context.tmpdir` itself

  /// Assay will start the program itself, and add its own filter and environment inside.
  bool launches = false;
};

inline constexpr std::string_view kFidelityNames[] = {"exact", "narrower", "wider"};
constexpr Names names_of(Fidelity /*unused*/) { return kFidelityNames; }

struct Remark {
  Fidelity fidelity;
  std::string text;

  bool operator==(const Remark&) const = default;
};

/// How a target enforces one rule or setting.
struct Finding {
  std::string subject;  ///< "allow read /usr/**", or a key such as "net.mode"
  std::string source;   ///< "file:line", or empty
  std::vector<Remark> remarks;

  /// The worst of the remarks.
  Fidelity fidelity() const;
  void add(Fidelity fidelity, std::string text);
};

/// How a target compares with the policy.
struct Report {
  /// Starts with every rule and setting exact.
  explicit Report(const Compilation& compilation);

  std::vector<Finding> rules;  ///< one for each of the plan's
  std::vector<Finding> settings;
  std::vector<Place> excess;  ///< the file accesses that are let through against the policy
  std::vector<Gap> gaps;

  Finding& setting(std::string_view subject);
  const Finding* first_wider() const;  ///< null if there is none
  bool is_wider() const { return first_wider() != nullptr; }

  /// Records the gaps that the target leaves, and judges the policy's `require` by them.
  void leave_gaps(std::vector<Gap> open, const Policy& policy);
  /// For a target that has the network either open or closed, and cannot log it.
  void lack_network_exceptions(const NetRules& net);
  /// Adds each key that the policy sets, that a target may drop, and that this one has not named.
  void add_dropped_keys(const Policy& policy);
  /// For a target that needs a pattern's matches, which only the disk can give.
  void lack_matches(const ResolvedPolicy& resolved);
};

/// The subject of the finding about `endpoint`.
std::string subject_of(Direction direction, const Endpoint& endpoint);

std::string subject_of(Resource resource);

/// The variables that the policy gives a value, as sorted NAME=VALUE strings.
std::vector<std::string> assigned_variables(const Compilation& compilation);

struct Output {
  std::string text;
  Report report;
};

/// Thrown for a path or value that a target's format has no way to spell.
struct Unspellable {
  std::string text;
  std::string reason;
};

bool has_control_byte(std::string_view text);

}  // namespace assay
