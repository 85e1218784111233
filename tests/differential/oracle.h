#pragma once

#include <string>
#include <vector>

#include "compiler/analysis/plan_query.h"
#include "compiler/targets/report.h"
#include "policy/diagnostic.h"
#include "tests/differential/tree.h"
#include "tests/differential/trial.h"

namespace assay::differential {

/// Holds what the kernel did against what the policy means and what the plan admitted.
/// Its checks throw Fault.
class Oracle {
 public:
  /// With a `report`, that is what was admitted, and the plan's grants count for nothing.
  /// With `by_name`, a deny in a writable tree must hold for later names, and take nothing else.
  Oracle(const Plan& plan, const Diagnostics& diagnostics, const Survey& at_launch,
         const std::optional<Report>& report, bool by_name);

  bool holds_by_name() const { return by_name_; }
  bool is_denied_in_writable_tree(const std::string& path) const;
  /// Whether the trial may succeed.
  bool admits(const Trial& trial) const;
  /// Whether the plan has said that the trial can succeed until a mask is put back.
  bool waits_for_mask(const Trial& trial) const;

  /// For a trial made while every node was in its first place.
  void check(const Trial& trial, bool done) const;

  /// For a successful trial on a file that had the path `origin` at launch.
  void check_moved_file(const Trial& trial, const std::string& origin) const;

  /// No name that is denied writing has come, gone or been given to another node.
  void check_names(const Survey& now) const;

 private:
  struct Need {
    std::string path;
    Access access;
  };

  static std::vector<Need> needs_of(const Trial& trial);
  bool denied(const Need& need) const;
  bool allowed(const Need& need) const;
  bool reported_wider(const Need& need) const;
  bool reported_narrower(const Trial& trial, const std::vector<Need>& needs) const;
  bool names_noted(const std::string& directory) const;
  bool is_plain_move(const Trial& trial) const;
  bool is_guarded_link(const Trial& trial) const;
  bool narrowed(const Trial& trial, const std::vector<Need>& needs) const;
  bool narrower_rule_covers(Effect effect, const std::string& path) const;

  const Plan& plan_;
  const Diagnostics& diagnostics_;
  const Survey& at_launch_;
  const std::optional<Report>& report_;
  bool by_name_;
  Coverage later_;  ///< the patterns as written, whatever the compiler made of them
  Coverage excess_;
  Evaluator evaluator_;
  PlanQuery enforcement_;
};

}  // namespace assay::differential
