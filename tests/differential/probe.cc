#include "tests/differential/probe.h"

#include <unistd.h>

#include <array>

#include "base/path.h"
#include "tests/differential/trial.h"

namespace assay::differential {
namespace {

std::string answer(std::string_view batch) {
  const auto aftermath = static_cast<Aftermath>(batch.front());
  std::string answers;
  for (batch.remove_prefix(1); !batch.empty();) {
    const Trial trial = parse_trial(take_until(batch, '\n'));
    const bool done = attempt(trial);
    if (done && aftermath == Aftermath::Undo && !undo(trial)) {
      return answers + static_cast<char>(Answer::Stuck);
    }
    answers += static_cast<char>(done ? Answer::Done : Answer::Refused);
  }
  return answers;
}

}  // namespace

int serve_as_probe() {
  static std::array<char, kMaxPacket> batch;
  for (std::string reply = "ready"; write(STDOUT_FILENO, reply.data(), reply.size()) > 0;) {
    const ssize_t size = read(STDIN_FILENO, batch.data(), batch.size());
    if (size <= 0) return size == 0 ? 0 : 1;
    reply = answer({batch.data(), static_cast<size_t>(size)});
  }
  return 1;
}

}  // namespace assay::differential
