#include "sandbox/supervisor/repeatable/random_streams.h"

#include <algorithm>
#include <cstring>

#include "sandbox/limits/process_samples.h"

namespace assay {

uint64_t RandomStream::next() {
  uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
  mixed = (mixed ^ mixed >> 30U) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ mixed >> 27U) * 0x94d049bb133111eb;
  return mixed ^ mixed >> 31U;
}

std::string RandomStream::bytes(size_t count) {
  std::string out(count, '\0');
  for (size_t at = 0; at < count; at += sizeof(uint64_t)) {
    const uint64_t word = next();
    std::memcpy(&out[at], &word, std::min(sizeof(word), count - at));
  }
  return out;
}

void RandomStreams::note_birth(pid_t parent, pid_t child) {
  const std::lock_guard lock(mutex_);
  processes_.insert_or_assign(child, Process(find(parent).children.split()));
}

RandomStream RandomStreams::draw(pid_t process) {
  const std::lock_guard lock(mutex_);
  return find(process).requests.split();
}

// The birth of the command itself is not seen, nor that of a child of a program under a debugger.
RandomStreams::Process& RandomStreams::find(pid_t process) {
  if (const auto known = processes_.find(process); known != processes_.end()) return known->second;
  const auto parent = processes_.find(sample_process(process).parent);
  RandomStream& source = parent == processes_.end() ? first_ : parent->second.children;
  return processes_.emplace(process, Process(source.split())).first->second;
}

}  // namespace assay
