#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "api/launcher.h"

namespace assay::api {

/// Launchers that have run a command and wait for another. They end with the pool.
class Pool {
 public:
  /// A waiting one, or null.
  std::unique_ptr<Launcher> take();

  /// For a launcher whose last reply has been read, and that was sent no signal.
  void give_back(std::unique_ptr<Launcher> launcher);

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<Launcher>> waiting_;
};

}  // namespace assay::api
