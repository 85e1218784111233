#pragma once

#include <map>
#include <mutex>
#include <thread>

#include "base/fd.h"
#include "sandbox/supervisor/repeatable/random_streams.h"

namespace assay {

/// What stands in for /dev/urandom: sockets that a thread keeps full, so that no read is trapped.
/// Unlike a pipe, a socket can be made to give all the bytes that a read asks for.
class RandomDevices {
 public:
  /// Throws std::system_error.
  RandomDevices();
  RandomDevices(const RandomDevices&) = delete;
  RandomDevices& operator=(const RandomDevices&) = delete;
  ~RandomDevices();

  /// A descriptor that reads `stream` without end, or an empty one with errno set.
  Fd open(RandomStream stream);

 private:
  struct Device {
    Fd socket;
    RandomStream stream;
  };

  void feed();
  /// Returns false once the other end is closed.
  static bool top_up(Device& device);

  Fd events_;
  Fd ending_;
  std::mutex mutex_;
  std::map<int, Device> devices_;
  std::thread feeder_;
};

}  // namespace assay
