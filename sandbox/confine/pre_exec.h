#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "base/fd.h"
#include "compiler/plan/plan.h"
#include "sandbox/confine/bpf_lsm.h"
#include "sandbox/confine/mounts.h"
#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

enum class Step {
  Fork,
  Wrapper,
  Cgroup,
  Namespace,
  Masks,
  Controls,
  NoNewPrivs,
  Capabilities,
  Descriptors,
  Landlock,
  Seccomp,
  Listener,
  Bpf,
  Exec
};

/// Completes "Cannot ...".
Names names_of(Step);

/// Everything that confines a child, prepared in the parent so that the child need not allocate.
class Confinement {
 public:
  /// Throws SetupError. Keeps a reference to `plan`.
  Confinement(const Plan& plan, Watch watch, std::vector<int> kept_descriptors,
              int cgroup_entrance = -1);

  struct Result {
    std::optional<Step> failed;
    int error = 0;  ///< of the failed step; otherwise why a wanted listener could not be had
    Fd listener;
  };

  /// Gives the Landlock ruleset its rules, until which it refuses all. The parent can do this while
  /// the child makes its mounts, as they share the ruleset. Throws SetupError.
  void grant() const;

  /// Confines the calling process. After a failure it must exit. If `grant` may not have returned
  /// yet, `await_grants` waits for that.
  Result apply(const std::function<bool()>& await_grants = {}) const;

  /// The last steps before exec, after which the process may be unable to do anything else.
  /// Returns false with errno set.
  bool apply_last() const;

  /// For a process that will not exec, and so can find the pass in its memory. Makes it useless.
  bool revoke_pass() const;

  int ruleset() const { return ruleset_.get(); }
  uint64_t pass() const { return pass_; }
  const std::vector<int>& kept_descriptors() const { return kept_descriptors_; }

 private:
  void prepare_filters(Watch watch);
  bool make_all_mounts(const Confined& run) const;
  bool load_filter(Result& result) const;

  const Plan& plan_;
  int cgroup_entrance_;
  bool needs_user_namespace_;
  Namespaces namespaces_;
  std::vector<int> kept_descriptors_;
  Fd ruleset_;
  std::optional<BpfLsm> bpf_;
  uint64_t pass_ = 0;
  Filter plain_filter_;
  Filter watching_filter_;
  Filter list_filter_;
};

}  // namespace assay
