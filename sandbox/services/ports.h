#pragma once

#include "base/fd.h"
#include "compiler/host/context.h"

namespace assay {

/// Holds a port on loopback for each service. Nothing listens there, so a process outside is
/// refused; the supervisor leads the sandbox's connections to its own listener.
class ServicePorts {
 public:
  /// Gives `context` the ports and fresh stand-ins. Throws SetupError.
  ServicePorts(const std::vector<Service>& services, Context& context);

 private:
  std::vector<Fd> sockets_;
};

}  // namespace assay
