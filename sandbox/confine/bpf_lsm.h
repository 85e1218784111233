#pragma once

#include <memory>

#include "base/fd.h"
#include "compiler/plan/plan.h"

struct bpf_object;

namespace assay {

/// Throws SetupError, saying which is missing, unless this process has the privilege for BPF-LSM
/// and the kernel seems to support it. Loads nothing.
void require_bpf_lsm();

/// The BPF-LSM program for one sandbox, loaded and attached.
class BpfLsm {
 public:
  /// Throws SetupError.
  explicit BpfLsm(const DenyAutomaton& automaton);

  /// A detached mount that keeps the program attached. Once it is in the sandbox's mount namespace,
  /// the program stays for as long as any process of the sandbox does, whoever is killed.
  const Fd& anchor() const { return anchor_; }

  /// Puts the calling process and its descendants under the program. It must already have a
  /// seccomp filter of its own. For the child: allocates nothing, and returns false with errno set.
  bool enrol() const;

 private:
  void load(const DenyAutomaton& automaton);
  void attach_hooks();
  void prove_hooks_run() const;

  std::unique_ptr<bpf_object, void (*)(bpf_object*)> object_;
  Fd anchor_;
  int enrol_program_ = -1;
};

}  // namespace assay
