#pragma once

#include <chrono>
#include <memory>

#include "api/include/assay.h"
#include "base/fd.h"

namespace assay::callback {
struct Order;
}

namespace assay::api {

/// The caller's function. Whoever lets go of it last releases its data.
struct Callback {
  Callback(assay_callback decide, void* its_data, void (*releaser)(void*))
      : function(decide), data(its_data), release(releaser) {}
  Callback(const Callback&) = delete;
  Callback& operator=(const Callback&) = delete;
  ~Callback() {
    if (release != nullptr) release(data);
  }

  assay_callback function;
  void* data;
  void (*release)(void*);
};

/// The library's end of one command's callback: a thread that reads from the supervisor, and others
/// that run the callback. The deadlines are the supervisor's to keep.
class CallbackThreads {
 public:
  class State;

  /// Throws SetupError.
  CallbackThreads(std::shared_ptr<const Callback> callback, std::chrono::milliseconds deadline);
  CallbackThreads(const CallbackThreads&) = delete;
  CallbackThreads& operator=(const CallbackThreads&) = delete;
  /// Does not wait for a callback that still runs, which may be the one that has called this.
  ~CallbackThreads();

  /// The supervisor's end, until `start`.
  int far_end() const { return far_end_.get(); }
  /// The first callback may come before this returns, and may destroy this.
  void start();

 private:
  pid_t owner_ = getpid();
  Fd far_end_;
  std::shared_ptr<State> state_;
};

/// Returns once the supervisor has carried `order` out. Throws Refusal and SetupError.
void give_order(assay_control& control, callback::Order order);

}  // namespace assay::api
