#pragma once

#include "sandbox/services/channel.h"

namespace assay {

/// The assay-services program, which lies beside this one. It ends with this object, or when this
/// process does.
class HelperProcess {
 public:
  /// Returns once it is confined. Throws SetupError.
  explicit HelperProcess(ServiceSetup setup);
  HelperProcess(const HelperProcess&) = delete;
  HelperProcess& operator=(const HelperProcess&) = delete;
  ~HelperProcess() { end(); }

  int channel() const { return channel_.get(); }
  /// Whoever reads the channel still gets what it has sent.
  void end();

 private:
  Fd channel_;
  Fd pidfd_;
};

}  // namespace assay
