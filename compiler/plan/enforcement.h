#pragma once

#include "compiler/plan/plan.h"
#include "compiler/rules/evaluator.h"

namespace assay {

/// What the kernel does under an enforcing plan, where the Evaluator says what the policy means.
/// The two differ where a rule is narrower, and in which names can be listed.
class Enforcement {
 public:
  explicit Enforcement(const Plan& plan);

  /// `path` is canonical.
  bool permits(std::string_view path, Access access) const {
    return granted_.find(path, access) && !withheld_.find(path, access);
  }

 private:
  Coverage granted_;
  Coverage withheld_;
};

}  // namespace assay
