#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/plan/plan.h"
#include "sandbox/layer/scan.h"
#include "sandbox/private_tmpdir.h"

namespace assay {

/// A copy-on-write layer over a plan's working directory.
///
/// It is this process that moves into a private mount namespace, and not just the command. So the
/// ruleset, the masks and the supervisor all meet the files that the command meets.
class Layer {
 public:
  /// Throws SetupError, with the cause and a remedy, where no layer can be made or would hold.
  Layer(const Plan& plan, const Context& context, const WarningSink& warn);

  /// Waits, for one clock tick at most, until a change by the host gets a later time than all
  /// those before the layer was made.
  void await_tick() const;

  /// Takes the layer off, and returns what was changed on it, short of the absolute `ignored`.
  Manifest lift(const std::vector<std::string>& ignored);

  const Fd& upper() const { return parts_.upper; }

  /// A directory with room for the layer's contents.
  std::string store() const { return std::string(parent_of(scratch_->path())); }

 private:
  /// Mounts that are taken off again, last first.
  class Mounts {
   public:
    Mounts() = default;
    Mounts(const Mounts&) = delete;
    Mounts& operator=(const Mounts&) = delete;
    ~Mounts() { undo(); }

    void adopt(const std::string& point) { roots_.push_back(open_exactly(point.c_str())); }
    bool undo();

   private:
    std::vector<Fd> roots_;
  };

  void make_scratch(const WarningSink& warn);
  void mount_overlay();

  const Plan& plan_;
  std::optional<PrivateTmpdir> scratch_;
  OverlayParts parts_;
  Mounts mounts_;
};

/// The paths outside the working directory that the policy lets the command write to.
std::vector<std::string> uncovered_paths(const Plan& plan);

}  // namespace assay
