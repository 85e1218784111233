#pragma once

#include "sandbox/layer/layer.h"

namespace assay {

/// An overlay that is mounted over the working directory.
///
/// It is this process that moves into a private mount namespace, and not just the command. So the
/// ruleset, the masks and the supervisor all meet the files that the command meets.
class OverlayLayer final : public Layer {
 public:
  /// Throws SetupError, with the cause and a remedy.
  OverlayLayer(const Plan& plan, const Context& context, const WarningSink& warn);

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
  void take_off() override;
  std::vector<FileChange> scan(const std::vector<std::string>& ignored) override;

  std::string xattr_prefix_;
  LayerNode top_;
  Mounts mounts_;
};

}  // namespace assay
