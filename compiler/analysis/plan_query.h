#pragma once

#include "compiler/analysis/policy_query.h"
#include "compiler/plan/denied_names.h"

namespace assay {

struct KernelVerdict {
  bool allowed;
  std::string reason;  ///< how that differs from what the policy means; empty if it does not
};

/// What a plan will do, where a PolicyQuery says what the policy means. The two differ where a rule
/// is not exact, and in which names can be listed.
class PlanQuery {
 public:
  /// Keeps a reference to `plan`.
  explicit PlanQuery(const Plan& plan);

  /// `path` is canonical.
  bool permits(std::string_view path, Access access) const;

  /// `answer` is the policy's own to `question`.
  KernelVerdict ask(const Question& question, const Answer& answer) const;

 private:
  const Plan& plan_;
  Coverage granted_;
  Coverage withheld_;
  std::optional<DeniedNames> supervised_;
  Coverage open_;  ///< whatever the rules say
};

}  // namespace assay
