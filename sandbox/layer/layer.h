#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/plan/plan.h"
#include "sandbox/layer/manifest.h"
#include "sandbox/private_tmpdir.h"

namespace assay {

/// What takes a command's changes in place of a plan's working directory.
class Layer {
 public:
  Layer(const Layer&) = delete;
  Layer& operator=(const Layer&) = delete;
  virtual ~Layer() = default;

  /// Waits, for one clock tick at most, until a change by the host gets a later time than all
  /// those before the layer was made.
  void await_tick() const;

  /// Takes the layer off, and returns what was changed on it, short of the absolute `ignored`.
  Manifest lift(const std::vector<std::string>& ignored);

  /// The tree that holds the changed files under their own names.
  const Fd& upper() const { return upper_; }

  /// A directory with room for the layer's contents.
  std::string store() const { return std::string(parent_of(scratch_->path())); }

 protected:
  /// Throws SetupError, with the cause and a remedy, where no layer would hold.
  Layer(const Plan& plan, const Context& context);

  [[noreturn]] static void refuse(const std::string& cause, std::string remedy);

  /// The writable directories outside `tree` that a layer could be stored in, the best first.
  static std::vector<std::string> stores_outside(const std::string& tree);

  /// Brings this process back to the real directory.
  virtual void take_off() = 0;
  /// Sorted by path. `ignored` are paths in the tree.
  virtual std::vector<FileChange> scan(const std::vector<std::string>& ignored) = 0;

  const Plan& plan_;
  const Timestamp start_;  ///< what changed in the real tree after this, the host changed
  std::optional<PrivateTmpdir> scratch_;
  Fd real_;
  Fd upper_;
};

/// What this process may do with `place`, as the owner's bits of a mode.
mode_t own_rights_to(const Fd& place);

/// The paths outside the working directory that the policy lets the command write to.
std::vector<std::string> uncovered_paths(const Plan& plan);

}  // namespace assay
