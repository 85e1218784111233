#pragma once

#include "sandbox/layer/layer.h"
#include "sandbox/layer/tree_copy.h"

namespace assay {

/// A copy of the working directory, for a host that gives no mount namespace. It protects nothing
/// by itself: the command must run under the plan that `compile_in_copy` makes for it.
class CopiedLayer final : public Layer {
 public:
  /// Makes the copy, and moves this process into it. Throws SetupError, with the cause and a
  /// remedy.
  CopiedLayer(const Plan& plan, const Context& context, const WarningSink& warn);
  CopiedLayer(const CopiedLayer&) = delete;
  CopiedLayer& operator=(const CopiedLayer&) = delete;
  ~CopiedLayer() override;

  const WorkingCopy& copy() const { return copy_; }

  /// Whether a real file can also be changed by a name outside the working directory.
  bool has_outside_links() const { return record_.has_outside_links; }

 private:
  std::string choose_store() const;
  void take_off() override;
  std::vector<FileChange> scan(const std::vector<std::string>& ignored) override;

  WorkingCopy copy_;
  CopyRecord record_;
};

}  // namespace assay
