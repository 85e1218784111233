// assay_probe EXPERIMENT...
//     Each argument is an experiment with its operands, such as "rename old new". They run in
//     order, and each prints a line: "rename old new: OK", or the name of the errno.
// assay_probe failing ERRNO CALL[,CALL...] PROGRAM [ARG...]
// assay_probe bind-mount SOURCE TARGET PROGRAM [ARG...]
// assay_probe with-socket DESCRIPTOR DEVICE PROGRAM [ARG...]
//     These change what PROGRAM finds, and then become it.

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <span>
#include <stdexcept>

#include "tests/e2e/probe/probe.h"

namespace assay::probe {

Operands split(const std::string& text, char separator) {
  Operands parts(1);
  for (const char byte : text) {
    if (byte == separator) {
      parts.emplace_back();
    } else {
      parts.back() += byte;
    }
  }
  return parts;
}

namespace {

constexpr int kExitProbeFailed = 99;

int run_experiments(std::span<char*> lines) {
  Experiments experiments = file_experiments();
  experiments.merge(socket_experiments());
  experiments.merge(process_experiments());
  experiments.merge(scheduling_experiments());
  experiments.merge(metadata_experiments());
  experiments.merge(race_experiments());
  experiments.merge(appetite_experiments());
  experiments.merge(memory_experiments());
  experiments.merge(repeatable_experiments());
  experiments.merge(waiting_experiments());
  experiments.merge(opening_experiments());
  experiments.merge(sequence_experiments());
  for (const char* line : lines) {
    const Operands operands = split(line, ' ');
    const bool worked = experiments.at(operands[0])(operands) >= 0;
    dprintf(STDOUT_FILENO, "%s: %s\n", line, worked ? "OK" : strerrorname_np(errno));
  }
  return 0;
}

int run(std::span<char*> words) {
  using Wrapper = bool (*)(const std::string&, const std::string&);
  const std::map<std::string_view, Wrapper> wrappers = {
      {"failing", fail_calls}, {"bind-mount", bind_mount}, {"with-socket", open_unbound_socket}};
  const std::string_view first = words.size() > 3 ? words[0] : "";
  if (!wrappers.contains(first)) return run_experiments(words);
  if (wrappers.at(first)(words[1], words[2])) execvp(words[3], &words[3]);
  throw std::runtime_error(std::string(first) + ": " + strerrorname_np(errno));
}

}  // namespace
}  // namespace assay::probe

int main(int argc, char** argv) {
  try {
    return assay::probe::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "assay_probe: %s\n", error.what());
    return assay::probe::kExitProbeFailed;
  }
}
