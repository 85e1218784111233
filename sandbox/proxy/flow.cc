#include "sandbox/proxy/flow.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

namespace assay {
namespace {

constexpr size_t kLargestMove = 262144;
constexpr size_t kLargestFilteredRead = 4096;  // what a stalled flow may be left holding
constexpr int kMovesInATurn = 16;

Flow::State after_failed_read(ssize_t result) {
  if (result == 0) return Flow::State::Drained;
  return errno == EAGAIN ? Flow::State::NeedsInput : Flow::State::Broken;
}

Flow::State after_failed_write() {
  return errno == EAGAIN ? Flow::State::NeedsRoom : Flow::State::Abandoned;
}

ssize_t splice_some(int from, int to, uint64_t size) {
  return splice(from, nullptr, to, nullptr, std::min<uint64_t>(size, kLargestMove),
                SPLICE_F_NONBLOCK);
}

}  // namespace

FlowSpace::FlowSpace() : buffer_(kLargestMove) { idle_.reserve(kMostPipes); }

std::optional<FlowSpace::Pipe> FlowSpace::borrow() {
  if (idle_.empty()) {
    std::array<int, 2> ends{};
    if (lent_ == kMostPipes || pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) return std::nullopt;
    idle_.push_back({Fd(ends[0]), Fd(ends[1])});
    fcntl(ends[0], F_SETPIPE_SZ, kLargestMove);
  }
  Pipe pipe = std::move(idle_.back());
  idle_.pop_back();
  ++lent_;
  return pipe;
}

void FlowSpace::give_back(Pipe pipe, bool is_empty) {
  --lent_;
  if (is_empty) idle_.push_back(std::move(pipe));
}

Flow::State Flow::pump(int source, int sink) {
  std::optional<State> state;
  for (int move = 0; move < kMovesInATurn && !state; ++move) {
    state = flush(sink);
    if (!state) state = take(source, sink);
  }
  if (piped_ == 0) give_pipe_back();
  return state.value_or(Flow::State::NeedsRoom);
}

std::optional<Flow::State> Flow::flush(int sink) {
  while (!backlog_.empty()) {
    const ssize_t sent = send(sink, backlog_.data(), backlog_.size(), 0);
    if (sent < 0) return after_failed_write();
    backlog_.erase(0, static_cast<size_t>(sent));
  }
  backlog_.shrink_to_fit();
  while (piped_ > 0) {
    const ssize_t sent = splice_some(pipe_->out.get(), sink, piped_);
    if (sent < 0) return after_failed_write();
    piped_ -= static_cast<size_t>(sent);
  }
  return std::nullopt;
}

std::optional<Flow::State> Flow::take(int source, int sink) {
  if (passage_.verbatim() == 0) return filter(source);
  if (!pipe_) pipe_ = space_.borrow();
  if (!pipe_) return copy(source, sink);
  const ssize_t taken = splice_some(source, pipe_->in.get(), passage_.verbatim());
  // splice also comes back with nothing at TCP's urgent mark, which only recv gets past.
  if (taken == 0 || (taken < 0 && errno == EAGAIN)) return copy(source, sink);
  if (taken < 0) return Flow::State::Broken;
  piped_ = static_cast<size_t>(taken);
  passage_.skip(piped_);
  return std::nullopt;
}

// What the sink has no room for stays in the source's socket.
std::optional<Flow::State> Flow::copy(int source, int sink) {
  char* const buffer = space_.buffer().data();
  const size_t most = std::min<uint64_t>(passage_.verbatim(), space_.buffer().size());
  const ssize_t seen = recv(source, buffer, most, MSG_PEEK);
  if (seen <= 0) return after_failed_read(seen);
  const ssize_t sent = send(sink, buffer, static_cast<size_t>(seen), 0);
  if (sent < 0) return after_failed_write();
  if (recv(source, buffer, static_cast<size_t>(sent), MSG_TRUNC) != sent)
    return Flow::State::Broken;
  passage_.skip(static_cast<size_t>(sent));
  return std::nullopt;
}

std::optional<Flow::State> Flow::filter(int source) {
  char* const buffer = space_.buffer().data();
  const ssize_t size = recv(source, buffer, kLargestFilteredRead, 0);
  if (size <= 0) return after_failed_read(size);
  if (!passage_.feed({buffer, static_cast<size_t>(size)}, backlog_)) return Flow::State::Broken;
  return std::nullopt;
}

void Flow::give_pipe_back() {
  if (pipe_) space_.give_back(std::move(*pipe_), piped_ == 0);
  pipe_.reset();
}

}  // namespace assay
