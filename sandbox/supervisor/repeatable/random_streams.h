#pragma once

#include <sys/types.h>

#include <cstdint>
#include <mutex>
#include <string>
#include <unordered_map>

namespace assay {

/// The generator SplitMix64. Its output is no secret from whoever has seen some of it.
class RandomStream {
 public:
  explicit RandomStream(uint64_t seed) : state_(seed) {}

  uint64_t next();
  std::string bytes(size_t count);
  RandomStream split() { return RandomStream(next()); }

 private:
  uint64_t state_;
};

/// A stream for each process, which depends only on the seed and on its place in the tree: the
/// second child of the first child, say. For any thread.
class RandomStreams {
 public:
  explicit RandomStreams(uint64_t seed) : first_(seed) {}

  void note_birth(pid_t parent, pid_t child);
  /// A new stream for one request by `process`.
  RandomStream draw(pid_t process);

 private:
  struct Process {
    explicit Process(RandomStream source) : requests(source.split()), children(source.split()) {}

    RandomStream requests;
    RandomStream children;
  };

  Process& find(pid_t process);

  std::mutex mutex_;
  RandomStream first_;
  std::unordered_map<pid_t, Process> processes_;  ///< an entry stays until its id is used again
};

}  // namespace assay
