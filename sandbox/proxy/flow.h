#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/fd.h"
#include "sandbox/proxy/protocol.h"

namespace assay {

/// The room that all flows share, so that an idle or stalled one needs none of its own.
class FlowSpace {
 public:
  static constexpr size_t kMostPipes = 16;

  struct Pipe {
    Fd out;
    Fd in;
  };

  FlowSpace();

  /// Gives nothing when all pipes are lent.
  std::optional<Pipe> borrow();
  void give_back(Pipe pipe, bool is_empty);

  /// For use within one call.
  std::vector<char>& buffer() { return buffer_; }

 private:
  std::vector<char> buffer_;
  std::vector<Pipe> idle_;
  size_t lent_ = 0;
};

/// Moves bytes one way between two non-blocking sockets. The thread must have SIGPIPE blocked.
class Flow {
 public:
  enum class State {
    NeedsInput,
    NeedsRoom,
    Drained,    ///< the source has ended, and all that it sent has gone on
    Abandoned,  ///< the sink takes no more
    Broken,     ///< the source was reset, or sent something malformed
  };

  /// Sends `first` before anything from the source.
  Flow(FlowSpace& space, Passage passage, std::string first)
      : space_(space), passage_(std::move(passage)), backlog_(std::move(first)) {}
  Flow(const Flow&) = delete;
  Flow& operator=(const Flow&) = delete;
  ~Flow() { give_pipe_back(); }

  /// Works until it would have to wait, or others should have their turn.
  State pump(int source, int sink);

 private:
  // Each of these returns nothing if work can go on.
  std::optional<State> flush(int sink);
  std::optional<State> take(int source, int sink);
  std::optional<State> copy(int source, int sink);
  std::optional<State> filter(int source);

  void give_pipe_back();

  FlowSpace& space_;
  Passage passage_;
  std::string backlog_;
  std::optional<FlowSpace::Pipe> pipe_;
  size_t piped_ = 0;
};

}  // namespace assay
